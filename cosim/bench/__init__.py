"""Hardware in the loop: Modbus devices, and their stand-ins for a rehearsal."""
