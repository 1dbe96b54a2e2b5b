# Each target sets up what it needs in .venv, and needs only Python 3.11 or later.

PYTHON ?= python3
BIN := .venv/bin

.PHONY: help demo test brokers recipes lowest cluster lint reference wheels

help:
	@echo "make demo       run a simulated plant through the agent (ARGS='--duration 30s')"
	@echo "make test       run the tests on every core (ARGS='-k replay')"
	@echo "make brokers    run the brokers' suite on RabbitMQ and Aedes (needs micromamba and npm)"
	@echo "make recipes    try the recipes on Home Assistant, Node-RED and Compose (needs micromamba and npm)"
	@echo "make lowest     run the tests on the lowest versions that pyproject.toml allows"
	@echo "make cluster    kill a worker and the driver of a local Spark cluster (needs Java)"
	@echo "make lint       check style, types and layers"
	@echo "make reference  write the JSON Schema and the reference of keys from the code"
	@echo "make wheels     fill dist/wheels, to install on a gateway with no internet"

demo: .venv/has-all
	@$(BIN)/edgeagent demo $(ARGS)

test: .venv/has-dev
	$(BIN)/pytest --numprocesses auto --dist loadfile $(ARGS)

brokers: .venv/has-dev build/rabbitmq build/aedes
	EDGEAGENT_BROKERS='rabbitmq aedes' $(BIN)/pytest tests/daemon/mqtt/test_brokers.py -k 'not nats' $(ARGS)

build/rabbitmq:
	micromamba create --quiet --yes --prefix $(CURDIR)/$@ --channel conda-forge rabbitmq-server=4.2

build/aedes:
	npm install --prefix $@ --no-audit --no-fund --ignore-scripts aedes@1.2

recipes: .venv/has-dev build/home-assistant build/compose
	$(BIN)/pytest tests/recipes/try_programs.py $(ARGS)

# The last two packages are those that its MQTT integration would fetch when it starts.
build/home-assistant:
	micromamba create --quiet --yes --prefix $(CURDIR)/$@ --channel conda-forge python=3.14 pip
	$@/bin/python -m pip install --quiet homeassistant==2026.12.2 paho-mqtt==2.1.0 aiohasupervisor==0.11.0 || \
		{ rm -r $@; exit 1; }

build/compose:
	micromamba create --quiet --yes --prefix $(CURDIR)/$@ --channel conda-forge docker-compose=5.5

# Each `>=` of what users install becomes `==`. The tools of the tests are left free.
lowest:
	$(PYTHON) -m venv --clear build/lowest
	sed -n '/^dependencies/,/^bench/p' pyproject.toml | grep -v '^bench' | grep -o '[A-Za-z-]*>=[0-9.]*' | \
		sed 's/>=/==/' >build/lowest/pins.txt
	build/lowest/bin/pip install --quiet --disable-pip-version-check --constraint build/lowest/pins.txt --editable '.[dev]'
	build/lowest/bin/pytest $(or $(ARGS),--numprocesses auto --dist loadfile)

cluster: .venv/has-dev
	@command -v java >/dev/null || test -x "$$JAVA_HOME/bin/java" || \
		{ echo "Spark needs Java 17 or later. On Debian or Ubuntu: sudo apt install default-jre-headless" >&2; exit 1; }
	$(BIN)/python -m benchmarks.spark.cluster

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reference: .venv/has-all
	$(BIN)/edgeagent schema > config/edgeagent.schema.json
	$(BIN)/python -m edgeagent.config.reference > docs/reference/configuration-keys.md

wheels: | $(BIN)/pip
	rm -rf dist/wheels
	$(BIN)/pip wheel --quiet --disable-pip-version-check --wheel-dir dist/wheels '.[all]'
	cp systemd/install.sh dist/wheels/

# A stamp for each extra that has been installed.
.venv/has-%: pyproject.toml | $(BIN)/pip
	@echo "Installing edgeagent[$*] in .venv" >&2
	@$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "edgeagent needs Python 3.11 or later. Name one: make $(MAKECMDGOALS) PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv .venv
