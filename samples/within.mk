# What the papers' samples share. `make check` compares each file in printed/ with its namesake in out/.
RTM ?= rtm
RESULTS := $(patsubst printed/%,out/%,$(wildcard printed/*.csv))
CHECKS := $(patsubst out/%.csv,check-%,$(RESULTS))

all: $(RESULTS)

check: $(CHECKS)

$(CHECKS): check-%: out/%.csv printed/%.csv
	$(RTM) score -q $^ | awk -F, '$$1 == "max_error" { print "$*: within", $$2, "of the print"; ok = $$2 <= $(WITHIN) } END { exit !ok }'

out:
	mkdir -p out

clean:
	rm -rf out

.PHONY: all check clean $(CHECKS)
.DELETE_ON_ERROR:
