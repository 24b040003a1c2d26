# Fagan and Greenberg, section 5: one table with zeros, under three criteria. Its Total row and column are the margins.
# printed/ holds the paper's three results.
WITHIN = 0.001
include ../within.mk

out/%.csv: table.csv | out
	$(RTM) reconcile $< --method $* -o $@
