"""Direction finding from the chains of a hybrid array. Needs no GNU Radio."""
