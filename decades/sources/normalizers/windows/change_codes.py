"""The names of the numbers and GUIDs in Windows' changes."""

REPLICATION_RIGHTS = {
    "DS-Replication-Get-Changes": "1131f6aa-9c07-11d1-f79f-00c04fc2dcd2|replicating directory changes(?! all| in)",
    "DS-Replication-Get-Changes-All": "1131f6ad-9c07-11d1-f79f-00c04fc2dcd2|replicating directory changes all",
    "DS-Replication-Get-Changes-In-Filtered-Set": "89e95b76-444d-4c62-991a-0facbeda640c|changes in filtered set",
    "DS-Replication-Synchronize": "1131f6ab-9c07-11d1-f79f-00c04fc2dcd2|replication synchronization",
    "DS-Replication-Manage-Topology": "1131f6ac-9c07-11d1-f79f-00c04fc2dcd2|manage replication topology",
    "DS-Install-Replica": "9923a32a-3607-11d2-b9be-0000f87a36b2|add/remove replica in domain",
}
"""Each right, with a pattern for its GUID and for the name that some collectors put in its place."""

ACCOUNT_FLAGS = {
    0x1: "disabled",
    0x4: "password not required",
    0x200: "password never expires",
    0x800: "reversible encryption",
    0x1000: "smart card required",
    0x2000: "trusted for delegation",
    0x4000: "not delegated",
    0x8000: "DES keys only",
    0x10000: "no preauthentication",
    0x40000: "trusted to authenticate for delegation",
}
"""The bits of OldUacValue and NewUacValue, which are SAM's and not those of the directory's userAccountControl."""

_SUBCATEGORIES = (
    "security state change, security system extension, system integrity, IPsec driver, other system events, logon, "
    "logoff, account lockout, IPsec main mode, IPsec quick mode, IPsec extended mode, special logon, "
    "other logon/logoff events, file system, registry, kernel object, SAM, certification services, "
    "application generated, handle manipulation, file share, filtering platform packet drop, "
    "filtering platform connection, other object access events, sensitive privilege use, non sensitive privilege use, "
    "other privilege use events, process creation, process termination, DPAPI activity, RPC events, "
    "audit policy change, authentication policy change, authorization policy change, "
    "MPSSVC rule-level policy change, filtering platform policy change, other policy change events, "
    "user account management, computer account management, security group management, "
    "distribution group management, application group management, other account management events, "
    "directory service access, directory service changes, directory service replication, "
    "detailed directory service replication, credential validation, Kerberos service ticket operations, "
    "other account logon events, Kerberos authentication service, network policy server, detailed file share, "
    "removable storage, central policy staging, user / device claims, plug and play events, group membership, "
    "token right adjusted events"
)
AUDIT_SUBCATEGORIES = {
    f"{number:08x}-69ae-11d9-bed3-505054503030": name
    for number, name in enumerate(_SUBCATEGORIES.split(", "), 0x0CCE9210)
}
"""The audit policy's subcategories by their GUIDs, which count up."""
