"""Identifying a Thevenin cell from measurements."""
