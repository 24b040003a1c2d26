# Invented forecasts for three levels, reconciled by MinT. docs/forecasts.md explains them.
RTM ?= rtm

out/forecasts.csv: forecasts.csv places.csv errors.csv
	$(RTM) reconcile forecasts.csv --tree place=places.csv --residuals errors.csv --round 0 --output-dir out

# With every cell held, the result is feasible only if each level adds up to the one above.
check: out/forecasts.csv
	$(RTM) check out/forecasts.csv --tree place=places.csv --variance 0

clean:
	rm -rf out

.PHONY: check clean
