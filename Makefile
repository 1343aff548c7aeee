# make demo, make test and sudo make install each do their own set-up, on a fresh Debian machine too.

PYTHON ?= python3
PREFIX ?= /usr/local
DESTDIR ?=

VENV := .venv
BIN := $(VENV)/bin
APP := $(PREFIX)/lib/gnsslogd
UNITS := $(PREFIX)/lib/systemd/system
SYSUSERS := $(PREFIX)/lib/sysusers.d
# Early enough that ModemManager's own rules see it.
UDEV_RULE := /etc/udev/rules.d/70-gnsslogd.rules
CONFIG := /etc/gnsslogd/gnsslogd.toml
NEED := PYTHON=$(PYTHON) sh .ci/need

.PHONY: demo test lint bench soak fuzz install uninstall clean

demo: $(VENV)/.runtime
	@$(BIN)/gnsslogd demo

test: $(VENV)/.dev
	@$(NEED) socat convbin:rtklib git gpsd gpspipe:gpsd-clients promtool:prometheus systemd-analyze:systemd tmux
	$(BIN)/pytest -n 4 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict gnsslogd
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	@$(NEED) socat convbin:rtklib gpsdecode:gpsd-clients /usr/bin/time:time
	$(BIN)/python -m tests.bench.benchmark

soak: $(VENV)/.dev
	$(BIN)/python -m tests.bench.soak

fuzz: $(VENV)/.bench
	$(BIN)/python -m tests.bench.fuzz -max_total_time=300

$(VENV)/.runtime: pyproject.toml
	@$(NEED) --venv
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.dev: $(VENV)/.runtime
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@

$(VENV)/.bench: $(VENV)/.dev
	$(BIN)/pip install --quiet --editable '.[dev,bench]'
	@touch $@

# The service cannot reach a Python in somebody's home, so it gets the system's.
install: PYTHON = /usr/bin/python3
install:
	@$(NEED) --venv
	umask 022 && $(PYTHON) -m venv --clear "$(DESTDIR)$(APP)" && "$(DESTDIR)$(APP)/bin/python" -m pip install --quiet .
	install -d "$(DESTDIR)$(PREFIX)/bin" "$(DESTDIR)$(UNITS)"
	printf '#!%s -I\nfrom gnsslogd.cli.app import main\n\nmain()\n' "$(APP)/bin/python" > "$(DESTDIR)$(PREFIX)/bin/gnsslogd"
	chmod 755 "$(DESTDIR)$(PREFIX)/bin/gnsslogd"
	sed 's|/usr/local/|$(PREFIX)/|' systemd/gnsslogd.service > "$(DESTDIR)$(UNITS)/gnsslogd.service"
	chmod 644 "$(DESTDIR)$(UNITS)/gnsslogd.service"
	install -D -m 644 systemd/gnsslogd.sysusers "$(DESTDIR)$(SYSUSERS)/gnsslogd.conf"
	test -e "$(DESTDIR)$(UDEV_RULE)" || install -D -m 644 systemd/70-gnsslogd.rules "$(DESTDIR)$(UDEV_RULE)"
	test -e "$(DESTDIR)$(CONFIG)" || install -D -m 644 config/gnsslogd.toml "$(DESTDIR)$(CONFIG)"
ifeq ($(DESTDIR),)
	systemd-sysusers "$(SYSUSERS)/gnsslogd.conf"
	install -d -o gnsslogd -g gnsslogd /var/lib/gnsslogd
	if [ -d /run/systemd/system ]; then systemctl daemon-reload && systemctl try-restart gnsslogd; fi
	if [ -d /run/udev ]; then udevadm control --reload && udevadm trigger --subsystem-match=tty; fi
	@echo "Next: edit $(CONFIG), then: sudo systemctl enable --now gnsslogd"
endif

# Logs, the configuration, the user that owns the logs, and a udev rule that was edited all stay.
uninstall:
ifeq ($(DESTDIR),)
	-if [ -d /run/systemd/system ]; then systemctl disable --now gnsslogd; fi
endif
	rm -rf "$(DESTDIR)$(APP)"
	rm -f "$(DESTDIR)$(PREFIX)/bin/gnsslogd" "$(DESTDIR)$(UNITS)/gnsslogd.service" "$(DESTDIR)$(SYSUSERS)/gnsslogd.conf"
	if cmp -s systemd/70-gnsslogd.rules "$(DESTDIR)$(UDEV_RULE)"; then rm "$(DESTDIR)$(UDEV_RULE)"; fi
ifeq ($(DESTDIR),)
	if [ -d /run/systemd/system ]; then systemctl daemon-reload; fi
endif

clean:
	rm -rf $(VENV) .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache
