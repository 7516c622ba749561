"""From a problem to its designs: their columns, their variables, their sizes and their β."""
