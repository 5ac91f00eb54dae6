"""Risk-averse planning of PV, diesel and a battery under net metering."""
