"""Figures. Import these modules late: matplotlib is slow to load."""
