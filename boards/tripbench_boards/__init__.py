"""FPGA boards, bitstreams and the fixture's description. Internal to tripbench."""
