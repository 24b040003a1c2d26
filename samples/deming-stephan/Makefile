# Deming and Stephan (1940), Ann. Math. Statist. 11: an artificial sample of persons attending school in New England.
# printed/ holds Table I (least squares) and Table V (iterative proportions), which were worked by hand.
WITHIN = 1.1
include ../within.mk

out/%.csv: table.csv by-state.csv by-age.csv | out
	$(RTM) reconcile table.csv -m by-state.csv -m by-age.csv --method $* -o $@
