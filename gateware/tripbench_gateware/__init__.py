"""The tester's FPGA core. Internal to tripbench: nothing here is public API."""
