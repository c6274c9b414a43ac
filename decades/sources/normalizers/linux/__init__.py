"""Normalizers for Linux: sshd, sudo and auditd."""
