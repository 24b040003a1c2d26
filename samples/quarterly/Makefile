# Invented quarterly series. docs/time-series.md explains them.
RTM ?= rtm

all: out/output.csv out/round.csv

out/round.csv: indicators.csv annual.csv published.csv round.rules settings.csv
	mkdir -p out
	$(RTM) benchmark indicators.csv -m annual.csv -m published.csv --rules round.rules --settings settings.csv -o $@

out/output.csv: output.csv years.csv total.csv
	mkdir -p out
	$(RTM) benchmark output.csv -m years.csv -m total.csv --round 0 -o $@

# The industries add up to each quarter's total, and the farms to their figure for 2022.
check: all
	awk -F, 'NR > 1 { print $$1 "," $$2 + $$3 + $$4 }' out/output.csv > out/sums.csv
	tail -n +2 total.csv | diff - out/sums.csv
	test $$(awk -F, '/^2022/ { sum += $$2 } END { print sum }' out/output.csv) = 247
	$(RTM) check out/round.csv --rules round.rules --variance 0 --quiet

clean:
	rm -rf out

.PHONY: all check clean
