# The example of Lütjohann (1985), appendix A.8. printed/ holds the listings A.9 and A.10, transcribed from the paper.
#   make -j       a listing in out/ for every rtmdat file in this folder
#   make check    compare them with the print
RTM ?= rtm
PROGRAMME = run
LISTINGS := $(patsubst %.rtmdat,out/%.lst,$(wildcard *.rtmdat))
CHECKS := $(patsubst printed/%.txt,check-%,$(wildcard printed/*.txt))

all: $(LISTINGS)

# The paper gives both programmes the same margin variances, which `rtm run` would take as a call for `estimated`.
out/exact.lst: PROGRAMME = exact

out/%.lst: %.rtmdat
	$(RTM) $(PROGRAMME) $< --output-dir out

check: $(CHECKS)

$(CHECKS): check-%: out/%.lst printed/%.txt
	$(RTM) diff $^

clean:
	rm -rf out

.PHONY: all check clean $(CHECKS)
