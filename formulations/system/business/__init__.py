"""The business case: a plan beside the site as it is today, and the cash flows between them."""
