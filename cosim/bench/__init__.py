"""Test benches: Modbus devices, and plants over HTTP."""
