# Each target sets up what it needs in $(VENV), from nothing but Python 3.11 or newer.

PYTHON ?= python3
VENV ?= .venv
WORKERS ?= 2
EXPERIMENT ?= deploy/experiment.toml
OUTPUT ?= build/experiment
FAULTS ?= 200
SEED ?= 1
SEEDS ?= 1000
MINUTES ?= 30

# What `make wheels` downloads for. The image's Python is not necessarily this machine's.
IMAGE_PYTHON ?= 3.11
IMAGE_MACHINE ?= $(subst arm64,aarch64,$(shell uname -m))

BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check --quiet
REQUIREMENTS := pyproject.toml constraints.txt
PROTOC := $(BIN)/python -m grpc_tools.protoc -Iprotos protos/ultrashard/v1/*.proto
CLIENTS := $(VENV)/clients
WHEELS := deploy/wheels/.downloaded-$(IMAGE_PYTHON)-$(IMAGE_MACHINE)
# pip takes only the platform tags it is given. These are all that Debian 12's C library can run.
MANYLINUX := 2014 $(addprefix _2_,17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32 33 34 35 36)

.PHONY: help demo test test-long test-simulation test-containers test-faults test-packaging
.PHONY: test-clients test-histories test-soak test-compatibility test-access
.PHONY: lint check-stubs stubs surface reference secrets wheels bench experiment
.NOTPARALLEL: # two runs of pip must not write to one environment at once

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-18s %s\n", $$1, $$2 }' Makefile

demo: $(VENV)/.installed ## Load, rebalance and query a local cluster; FILE=... names a graph
	@$(BIN)/ultrashard demo $(if $(FILE),"$(patsubst ~/%,$(HOME)/%,$(FILE))")

# Compiling first keeps every worker from compiling the same kernels.
test: $(VENV)/.installed-test ## Run the quick tests
	$(BIN)/ultrashard compile
	$(BIN)/pytest -n $(WORKERS) -m 'not (long or browser or clients or containers or packaging)'

test-long: $(VENV)/.installed-test $(VENV)/.installed-oracle ## Run the slow tests: crashes, failovers, slow links, a browser
	$(BIN)/ultrashard compile
	$(BIN)/pytest -n $(WORKERS) -m 'long or browser'

test-clients: $(VENV)/.installed-test $(CLIENTS)/neomodel/.installed $(CLIENTS)/langchain/.installed
test-clients: $(CLIENTS)/javascript/.installed ## Test Bolt with neomodel, LangChain and the JavaScript driver
	ULTRASHARD_CLIENTS=$(CLIENTS) $(BIN)/pytest -m clients tests/clients

test-simulation: $(VENV)/.installed-test ## Inject faults in a simulated cluster; SEEDS=... runs, from SEED=...
	$(BIN)/ultrashard compile
	$(BIN)/python -m tests.simulation --seeds $(SEEDS) --first $(SEED) --workers $(WORKERS)

test-soak: $(VENV)/.installed-test ## Run a mixed workload, and judge whether the servers level off; MINUTES=...
	$(BIN)/ultrashard compile
	$(BIN)/python -m tests.soak --minutes $(MINUTES)

test-compatibility: $(VENV)/.installed-test ## Run the first release's own tests, client and stores against this code
	$(BIN)/ultrashard compile
	ULTRASHARD_OLD_TESTS=all $(BIN)/pytest -n $(WORKERS) tests/compatibility

test-access: $(VENV)/.installed-test ## Try every RPC, route and Bolt message without a token, and with a read-only one
	$(BIN)/pytest -s tests/wire/test_access.py tests/wire/test_read_only_token.py

test-histories: $(VENV)/.installed-test ## Check clients' histories on killed and frozen processes; FAULTS=... and SEED=...
	$(BIN)/ultrashard compile
	ULTRASHARD_HISTORY_FAULTS=$(FAULTS) ULTRASHARD_HISTORY_SEED=$(SEED) \
	  $(BIN)/pytest -s tests/histories/test_processes.py

test-containers: $(VENV)/.installed-test $(WHEELS) ## Test the image and both compose clusters
	$(BIN)/pytest -m containers tests/deploy

test-faults: $(VENV)/.installed-test $(WHEELS) ## Inject faults into containers; FAULTS=... and SEED=...
	ULTRASHARD_CONTAINER_FAULTS=$(FAULTS) ULTRASHARD_CONTAINER_SEED=$(SEED) \
	  $(BIN)/pytest -m containers tests/deploy/test_faults.py

test-packaging: $(VENV)/.installed-test ## Run the demo and the tutorial from a wheel and from a git install
	$(BIN)/pytest -n $(WORKERS) -m packaging tests/deploy

lint: $(VENV)/.installed-lint check-stubs ## Check style, types, imports and generated stubs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check-stubs: $(VENV)/.installed-lint
	@fresh=$$(mktemp -d) && trap 'rm -rf "$$fresh"' EXIT && $(PROTOC) --python_out="$$fresh" && \
	if diff -rq -x __init__.py -x __pycache__ "$$fresh/ultrashard/v1" ultrashard/v1; \
	then echo "The generated stubs match protos/."; \
	else echo "The generated stubs differ from protos/: run 'make stubs'." >&2; exit 1; fi

surface: $(VENV)/.installed-test ## Record additions to the public interface
	$(BIN)/python -m tests.compatibility.surface

reference: $(VENV)/.installed-test ## Generate the reference of the SDK and of the command
	$(BIN)/python -m tests.manual.reference

stubs: $(VENV)/.installed-lint ## Generate ultrashard/v1 from protos/
	$(PROTOC) --python_out=.

# Compose reads deploy/.env. Without the variable, it stops with a message that names this target.
secrets: ## Make the tokens and certificates that deploy/secrets lacks
	@sh deploy/secrets.sh deploy/secrets
	@grep -qs '^ULTRASHARD_SECRETS=' deploy/.env || printf '\nULTRASHARD_SECRETS=./secrets\n' >>deploy/.env

wheels: $(WHEELS) ## Download the wheels for an offline image build into deploy/wheels

bench: $(VENV)/.installed-bench ## Run the benchmarks; SUITES="a b" names some
	$(BIN)/python -m benchmarks $(SUITES)

experiment: $(VENV)/.installed-pymetis ## Compare strategies across containers; EXPERIMENT=... names a TOML file
	sh deploy/experiment.sh $(BIN)/python "$(patsubst ~/%,$(HOME)/%,$(EXPERIMENT))" --output "$(OUTPUT)"

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
	  echo "ultrashard needs Python 3.11 or newer, and '$(PYTHON)' is" \
	    "$$(command -v $(PYTHON) >/dev/null && $(PYTHON) --version 2>&1 || echo missing)." \
	    "Name another, as in: make $(MAKECMDGOALS) PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: $(REQUIREMENTS) | $(BIN)/pip
	$(PIP) install --constraint constraints.txt --editable .
	@touch $@

$(VENV)/.installed-%: $(REQUIREMENTS) | $(BIN)/pip
	$(PIP) install --constraint constraints.txt --editable '.[$*]'
	@touch $@ $(VENV)/.installed

# These clients want different versions of Neo4j's driver. The pins name every dependency.
$(CLIENTS)/%/.installed: tests/clients/pins/%.txt | $(BIN)/pip
	$(BIN)/python -m venv --clear --without-pip $(@D)
	$(PIP) --python $(@D)/bin/python install --no-deps --no-compile --requirement $<
	@touch $@

$(CLIENTS)/javascript/.installed: tests/clients/pins/javascript.txt
	@command -v npm >/dev/null || { echo "The JavaScript driver needs Node.js and npm." >&2; exit 1; }
	rm -rf $(@D) && mkdir -p $(@D)
	npm install --prefix $(@D) --ignore-scripts --no-audit --no-fund --no-update-notifier $$(cat $<)
	@touch $@

$(WHEELS): $(REQUIREMENTS) deploy/requirements.py | $(BIN)/pip
	rm -f deploy/wheels/*.whl deploy/wheels/.downloaded-*
	@echo "Downloading wheels for Python $(IMAGE_PYTHON) on $(IMAGE_MACHINE) Linux"
	@$(BIN)/python deploy/requirements.py build run | $(PIP) download --dest deploy/wheels \
	  --requirement /dev/stdin --constraint constraints.txt --only-binary :all: \
	  --python-version $(IMAGE_PYTHON) $(MANYLINUX:%=--platform manylinux%_$(IMAGE_MACHINE))
	@touch $@
