"""The example `material_groups` with more materials. Each is one of the nine with other, illustrative, statistics."""

import tomllib
from pathlib import Path

import numpy as np

EXAMPLE = Path(__file__).parents[1] / "problems" / "material_groups.toml"


def problem(count, groups):
    keys, generator = tomllib.loads(EXAMPLE.read_text("utf-8")), np.random.default_rng(0)
    rows, factor = keys["population"]["material"]["rows"], keys["factors"]["gamma_M"]
    materials, values = [], {}
    for number in range(count):
        row = rows[number % len(rows)]
        label = f"{row['material']} {number}"
        changed = {key: round(row[key] * generator.uniform(0.8, 1.25), 3) for key in ("cov_tR", "cov_R", "weight")}
        bias = round(row["mean_tR"] * generator.uniform(0.92, 1.08), 3)
        materials.append(row | changed | {"material": label, "mean_tR": bias})
        values[label] = factor["value"][row["material"]]
    keys["population"]["material"]["rows"] = materials
    factor |= {"value": values, "groups": groups}
    del keys["sweep"]
    return keys
