"""Normalizers for Windows' Security log and Sysmon."""
