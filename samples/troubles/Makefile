# Made-up tables that cannot be balanced, each for another reason. docs/troubleshooting.md explains them.
RTM ?= rtm
verdict = $(RTM) check $(2) -m rows.csv -m $(3) --method raking $(4) | grep '^$(1) '

check:
	$(call verdict,feasible,full.csv,columns.csv)
	$(call verdict,infeasible,full.csv,other-year.csv)
	$(call verdict,infeasible,blocks.csv,columns.csv)
	$(call verdict,infeasible,corner.csv,columns.csv)
	$(call verdict,infeasible,full.csv,columns.csv,--upper 25)
	$(call verdict,boundary,corner.csv,tight.csv)

clean:

.PHONY: check clean
