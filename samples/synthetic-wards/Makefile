# Simpson and Tranmer's comparison of starts, on a synthetic population. PYTHON must have numpy.
# expected.txt is what rtm gave, kept to show change; the tests hold the ratios to their targets.
RTM ?= rtm
PYTHON ?= python3
STARTS = national sample-plus-half multilevel

all: out/comparison.txt
	@cat $<

out/truth.csv: synthesise.py
	$(PYTHON) $< out

out/sample.csv out/census.csv out/national.csv out/sample-plus-half.csv: out/truth.csv

out/multilevel.csv: out/sample.csv
	$(RTM) shrink $< --area ward --outcome car --report out/model.json -o $@

out/from-%.csv: out/%.csv out/census.csv
	$(RTM) reconcile -q $< -m out/census.csv --method raking -o $@

out/score-%.csv: out/from-%.csv out/truth.csv
	$(RTM) score $^ --proportions-of car -o $@

out/comparison.txt: $(STARTS:%=out/score-%.csv)
	awk -F, '$$1 == "rmse" { printf "%s: RMSE %.0f\n", substr(FILENAME, 11, length(FILENAME) - 14), $$2 }' $^ > $@

check: out/comparison.txt
	diff $< expected.txt

clean:
	rm -rf out

.PHONY: all check clean
.SECONDARY:
.DELETE_ON_ERROR:
