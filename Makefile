# Every target does its own set-up, in .venv. `make PYTHON=python3.12 test` chooses the interpreter for a new one.
PYTHON ?= python3
VENV := .venv
RUN := $(VENV)/bin/python
export PIP_DISABLE_PIP_VERSION_CHECK := 1

.PHONY: help app demo test test-training test-lowest test-windows lint bench clean
.NOTPARALLEL:

help:
	@echo "make app     open the app in your browser; ARGS may name files and folders"
	@echo "make demo    dehaze the sample clip into demo/"
	@echo "make test    run the tests in parallel; ARGS='-k NAME' or ARGS=-n0 goes to pytest"
	@echo "make test-training   install PyTorch, and train for a few steps on pictures made from the sample"
	@echo "make test-lowest     install the lowest versions that pyproject.toml allows, and run each command once"
	@echo "make test-windows    run the commands on Windows' Python under Wine; needs wine and micromamba"
	@echo "make lint    run ruff and mypy"
	@echo "make bench   time the dehazer and its start-up, also beside the last release; ARGS goes to benchmarks/speed.py"
	@echo "make clean   remove .venv, demo/ and the caches"

app: $(VENV)/.installed
	$(RUN) -m videodehaze app $(ARGS)

demo: $(VENV)/.installed
	mkdir -p demo
	$(RUN) -m videodehaze convert sample_videos/foggy.mp4 -o demo/dehazed.mp4 --overwrite
	$(RUN) -m videodehaze convert sample_videos/foggy.mp4 -o demo/side-by-side.mp4 --view side-by-side --overwrite
	@echo "Open demo/side-by-side.mp4 to see the clip before and after."

test: $(VENV)/.installed-dev
	$(RUN) -m pytest --numprocesses auto --dist worksteal $(ARGS)

test-training: $(VENV)/.installed-training
	$(RUN) -m pytest training $(ARGS)

test-lowest: $(VENV)/.created
	$(RUN) tests/installs/lowest.py $(ARGS)

test-windows:
	$(PYTHON) tests/installs/windows.py $(ARGS)

lint: $(VENV)/.installed-dev
	$(RUN) -m ruff check
	$(RUN) -m ruff format --check
	$(RUN) -m mypy

bench: $(VENV)/.installed-dev
	$(RUN) benchmarks/speed.py $(ARGS)
	$(RUN) benchmarks/startup.py
	$(RUN) benchmarks/transcode.py
	$(RUN) benchmarks/release.py

clean:
	rm -rf $(VENV) demo build dist *.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache
	find . -name __pycache__ -type d -prune -exec rm -rf {} +

# Debian and Ubuntu leave ensurepip out of Python. The system's pip, if there is one, can stand in for it.
$(VENV)/.created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
	    echo "videodehaze needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12 $(MAKECMDGOALS)" >&2; exit 1; }
	$(PYTHON) -m venv --without-pip $(VENV)
	@$(RUN) -m ensurepip --default-pip >/dev/null 2>&1 || $(PYTHON) -m pip --python $(RUN) install --quiet pip || { \
	    echo "This Python has neither ensurepip nor a recent pip. On Debian or Ubuntu: sudo apt-get install python3-venv" >&2; exit 1; }
	@touch $@

# opencv-python cannot be imported without libGL. The two builds share one folder, so both go before one comes back.
define install
	$(RUN) -m pip install --editable '$(1)'
	@$(RUN) -c 'import cv2' 2>/dev/null || { \
	    echo "OpenCV cannot load its desktop libraries. Using opencv-python-headless, which does all but open a window."; \
	    version=$$($(RUN) -c 'from importlib.metadata import version; print(version("opencv-python"))') && \
	    $(RUN) -m pip uninstall --quiet --yes opencv-python opencv-python-headless && \
	    $(RUN) -m pip install "opencv-python-headless==$$version"; }
	@touch $@
endef

$(VENV)/.installed: pyproject.toml $(VENV)/.created
	$(call install,.)

$(VENV)/.installed-dev: pyproject.toml $(VENV)/.created
	$(call install,.[dev])
	@touch $(VENV)/.installed

$(VENV)/.installed-training: $(VENV)/.installed-dev
	$(call install,.[training])
