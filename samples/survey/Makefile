# Made-up survey records, raked to two margins. Unbounded, p1 would weigh 330; held at 300, it fixes all the others.
RTM ?= rtm

out/weights.csv: people.csv sex.csv age.csv
	mkdir -p out
	$(RTM) reconcile people.csv -m sex.csv -m age.csv --method raking --upper 3x -o $@

check: out/weights.csv
	diff $< expected.csv

clean:
	rm -rf out

.PHONY: check clean
