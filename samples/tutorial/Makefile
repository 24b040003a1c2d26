# The end of docs/tutorial.md. The workbook's figures are invented.
RTM ?= rtm
.DELETE_ON_ERROR:

out/published.xlsx: jobs.xlsx out/regions.csv
	$(RTM) reconcile jobs.xlsx::sheet=Survey::across=industry --missing-as 95 \
	    -m out/regions.csv -m jobs.xlsx::sheet=Register::range=D3:E6 \
	    --method raking --subtotals recompute --round 0 --strict -o $@

# The register has a typing error, which is corrected here, where a reviewer can see it.
out/regions.csv: jobs.xlsx
	mkdir -p out
	$(RTM) convert jobs.xlsx::sheet=Register::range=A3:B6 | sed s/51810/15810/ > $@

check: out/published.xlsx
	$(RTM) check out/published.xlsx -m out/regions.csv --variance 0

clean:
	rm -rf out

.PHONY: check clean
