"""The budgets and tolerances of a calibration, each with its reason.

"Work" is counted in FORM analyses of a plain formula, and "evaluations" in designs for which a solver has read the
approximation. Neither is a time, so a result does not depend on the machine.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    # Smoothing. A kink, as where another check comes to govern, stalls a solver. So it is smoothed over a width in
    # ln z, and the solver is run once for each of a falling sequence of widths.
    #: Wide smoothing steps over small ridges, and is cheap to converge on.
    exploring_width: float = 1e-2
    #: The last of these moves a factor by less than its printed digits.
    solving_widths: tuple[float, ...] = (1e-3, 1e-4, 1e-5)
    #: β moves several times as fast as ln z, so its kinks are smoothed this much more widely.
    width_in_beta: float = 10

    # A solver's tolerance is on the objective, as a share of it.
    #: For a start, which need only show which optimum it leads to.
    exploring_tolerance: float = 1e-5
    #: For a solve that only guides the next: at a wider smoothing, in a branch of the rounding, or in a profile.
    guiding_tolerance: float = 1e-6
    #: For factors that may be reported, to about six digits.
    final_tolerance: float = 1e-12

    #: The designs in a sample: enough to rank optima, and few enough that a call costs more than they do.
    sample_size: int = 500
    #: A sample also has this many of the designs that are furthest above and below their target, and of the weakest;
    #: and this many of each label that is too rare to be drawn.
    extreme_designs: int = 60
    rare_label_designs: int = 4
    #: Trials are evaluated in batches of about this many designs, which fit the processor's cache.
    designs_at_once: int = 30_000
    #: A call of the solver costs as much as this many designs do, beside its own.
    call_overhead: int = 1500

    # 1. Explore and 2. Solve.
    #: Two optima whose sizes differ by less than this in ln z are the same.
    same_optimum: float = 3e-3
    #: Smoothing can break a constraint on β by this much at the end of a start, which then still counts.
    smoothing_violation: float = 0.1
    #: Optima whose objectives are within this ratio of the least are solved on all designs and reported; so many.
    close_ratio: float = 1.25
    most_close_optima: int = 6

    # 3. Correct.
    #: The approximation agrees with the method if it misses β by less than the method's noise, or than this.
    agreed_beta: float = 2e-5
    #: Two or three corrections are usual. Noise can prevent agreement, so each after the second is judged this much
    #: more leniently, up to the greatest leniency.
    most_corrections: int = 10
    leniency_ratio: float = 4
    greatest_leniency: float = 1000

    # 4. Search directly.
    #: The designs that it sees, and its budget in designs times trials: with sizes in closed form, and without.
    direct_sample_size: int = 300
    direct_budget: float = 2e6
    iterated_direct_budget: float = 2e5
    #: The same as work, where the approximation analyses every distant trial.
    direct_work: float = 100_000
    #: The fewest trials, and the most for each factor. Only a dense scatter finds a narrow step, where it is cheap.
    least_trials: int = 300
    cheap_trials_per_factor: int = 60_000
    trials_per_factor: int = 4000
    most_generations: int = 200
    #: Evolution ends in a wide basin, and can leave a lower but narrow one. So of this many of the best scattered
    #: points, a few that are better than so many of their neighbours start a pattern search too.
    ranked_scatter: int = 3000
    other_basins: int = 3
    basin_neighbours: int = 24
    #: A pattern search moves the factors by these shares of their values, for at most so many rounds.
    pattern_steps: tuple[float, ...] = (3e-2, 1e-2, 3e-3, 1e-3, 1e-4, 1e-5, 1e-6)
    most_pattern_rounds: int = 150
    #: It moves pairs of factors too, up to this many factors, and uses the method itself up to this work a trial.
    most_factors_in_pairs: int = 6
    cheap_trial_work: float = 400

    # 5. Confirm.
    #: The moves that must not be better, as shares of each factor; and the method's work on the most promising.
    confirming_steps: tuple[float, ...] = (1e-2, 1e-3)
    confirming_work: float = 40_000
    #: Objectives that differ by less than this share and this amount are as good as each other.
    equal_share: float = 2e-4
    equal_amount: float = 2e-6
    #: A search that finds a better move this often in a row does not settle.
    most_confirmations: int = 8

    # 6. Round.
    #: The method tries every point of a grid at once if that takes less work than the first; and if it takes less
    #: than the second, where no proof has succeeded. Never more than so many points.
    small_grid_work: float = 20_000
    affordable_grid_work: float = 600_000
    most_grid_points: float = 1e6
    #: Without derivatives, all points between two jumps are equally good and no bound rules them out. So a factor
    #: may then have no more values than this.
    most_values_without_derivatives: int = 100_001
    #: The evaluations for branch and bound, and again for the steps to neighbours.
    proposing_evaluations: float = 1.5e6
    #: Above this many factors off the grid, a branch also fixes the quarter of them that are nearest to it.
    most_branched_singly: int = 16
    #: The steps to neighbours move pairs of factors up to this many; fewer where each step needs a solve.
    most_stepped_in_pairs: int = 20
    most_solved_in_pairs: int = 4
    #: So many of the points that are best on a sample go on to all the designs; fewer where each needs a solve.
    shortlist: int = 16
    solved_shortlist: int = 4
    #: The method's work on the proposals that come close, and how many it tries at least while none is feasible.
    proposal_work: float = 100_000
    least_proposals: int = 12
    #: The work of a proof: on bounds of β, and on sizing the corners of boxes.
    bounding_work: float = 500_000
    corner_work: float = 320_000
    #: From this work on, a single point is assessed in full at once, so that the best is not analysed twice.
    costly_trial_work: float = 5000

    # Groups.
    #: A solve for one grouping must tell it from others that are nearly as good.
    grouping_tolerance: float = 1e-8
    #: The evaluations for the likely groupings, and again for each branch and bound. The Pyomo model of a grouping
    #: costs as much as so many evaluations.
    grouping_evaluations: float = 3e7
    grouping_overhead: int = 15_000
    #: With more labels than this, branch and bound would not end within its budget.
    most_labels_branched: int = 16
    #: The solves in which one grouping's grid must be ruled out, before it is rounded in full.
    most_branches_of_grouping: int = 60
    #: The method calibrates so many groupings that come close. Where no bound holds, it tries all, up to the second.
    most_close_groupings: int = 12
    most_groupings_in_full: int = 32
    #: A table has about this many values of a continuous factor, and all those of a grid up to the second number.
    values_in_table: int = 60
    most_printable_values: int = 400
    #: The designs times trials in the tables of a whole grid, and the most of those tables that are solved.
    grouping_table_entries: float = 1e7
    most_tables_solved: int = 200

    # The range of a factor.
    #: It keeps the objective within this share of its least, or within the amount if that is more.
    range_share: float = 0.05
    range_amount: float = 1e-4
    #: The evaluations for all ranges, and the most factors that are calibrated again for each.
    profile_evaluations: float = 5e6
    most_recalibrated: int = 40


SETTINGS = Settings()
