# The container and the cluster. CONTRIBUTING.md says what each target needs.

IMAGE ?= ptfce-bids

.PHONY: container-test container-pins slurm-test boutiques

container-test: export STORAGE_DRIVER = vfs
container-test:
	bash deploy/build_image.sh $(IMAGE)
	bash deploy/check_image.sh $(IMAGE)

container-pins:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/python -m pip install --quiet .
	sed -i '/^#/!d' deploy/requirements.txt
	build/pins/bin/python -m pip freeze --exclude ptfce-bids >>deploy/requirements.txt

slurm-test: $(VENV)/.installed
	bash deploy/check_slurm.sh $(VENV)/bin/python

boutiques: $(VENV)/.installed
	$(VENV)/bin/python deploy/describe.py >deploy/ptfce-bids.json
