# Simpson and Tranmer, Table 1, from the 1991 census of England and Wales: two districts start from the national table.
# truth.csv is part (a) of that table, and printed/ holds part (b).
WITHIN = 0.5
include ../within.mk

out/estimate.csv: nation.csv districts.csv | out
	$(RTM) reconcile nation.csv -m districts.csv --method raking -o $@
