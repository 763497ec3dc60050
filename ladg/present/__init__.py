"""Pictures and pages. They are made from results and never start a solve."""
