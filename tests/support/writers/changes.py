"""Windows' changes, each with its data in Windows' order and its English message."""

from tests.support.writers import logs

BY = {"SubjectUserSid": logs.sid("ann"), "SubjectUserName": "ann", "SubjectDomainName": "CORP"}
BY |= {"SubjectLogonId": "0x3e8"}
BOB = {"TargetUserName": "bob", "TargetDomainName": "CORP", "TargetSid": logs.sid("bob")}
GROUP = {"TargetUserName": "Domain Admins", "TargetDomainName": "CORP", "TargetSid": "S-1-5-21-1-2-3-512"}
MEMBER = {"MemberName": "CN=bob,OU=Staff,DC=corp,DC=local", "MemberSid": logs.sid("bob")}
TASK = (
    '<?xml version="1.0" encoding="UTF-16"?>\n<Task><Actions><Exec>\n<Command>rundll32.exe</Command>\n'
    "<Arguments>a.dll,Run &gt; b</Arguments></Exec></Actions></Task>"
)
GET_ALL = "{1131f6ad-9c07-11d1-f79f-00c04fc2dcd2}"
ATTRIBUTES = {
    **{"SamAccountName": "SAM Account Name", "DisplayName": "Display Name"},
    **{"UserPrincipalName": "User Principal Name", "HomeDirectory": "Home Directory", "HomePath": "Home Drive"},
    **{"ScriptPath": "Script Path", "ProfilePath": "Profile Path", "UserWorkstations": "User Workstations"},
    **{"PasswordLastSet": "Password Last Set", "AccountExpires": "Account Expires"},
    **{"PrimaryGroupId": "Primary Group ID", "AllowedToDelegateTo": "AllowedToDelegateTo"},
    **{"OldUacValue": "Old UAC Value", "NewUacValue": "New UAC Value", "UserAccountControl": "User Account Control"},
    **{"UserParameters": "User Parameters", "SidHistory": "SID History", "LogonHours": "Logon Hours"},
}


def section(title, **labels):
    return f"{title}:\n" + "".join(f"\t{label}:\t\t{{{name}}}\n" for name, label in labels.items()) + "\n"


SUBJECT = section(
    "Subject",
    SubjectUserSid="Security ID",
    SubjectUserName="Account Name",
    SubjectDomainName="Account Domain",
    SubjectLogonId="Logon ID",
)
ACCOUNT = {"TargetSid": "Security ID", "TargetUserName": "Account Name", "TargetDomainName": "Account Domain"}
TO = SUBJECT + section("Target Account", **ACCOUNT)
ADDED = SUBJECT + section("Member", MemberSid="Security ID", MemberName="Account Name")
IN_A_GROUP = ADDED + section("Group", **ACCOUNT | {"TargetUserName": "Group Name", "TargetDomainName": "Group Domain"})
MORE = "Additional Information:\n\tPrivileges:\t\t-"
SERVICE = {"ServiceType": "Service Type", "ServiceStartType": "Service Start Type", "ServiceAccount": "Service Account"}
OBJECT = {"DSName": "corp.local", "DSType": "%%14676", "ObjectDN": "CN=WS1,DC=corp,DC=local", "ObjectGUID": "{1}"}
ATTRIBUTE = {"AttributeLDAPDisplayName": "servicePrincipalName", "AttributeSyntaxOID": "2.5.5.12"}
SECURITY = {
    4720: (BOB | BY, SUBJECT + section("New Account", **ACCOUNT) + "Attributes:\n\tSAM Account Name:\tbob"),
    4722: (BOB | BY, TO),
    4724: (BOB | BY, TO),
    4741: (BOB | {"TargetUserName": "PC9$"} | BY, SUBJECT + section("New Computer Account", **ACCOUNT)),
    4738: (
        {"Dummy": "-", **BOB, **BY, "PrivilegeList": "-", **dict.fromkeys(ATTRIBUTES, "-")}
        | {"OldUacValue": "0x10", "NewUacValue": "0x10010", "UserAccountControl": "%%2096"},
        TO + section("Changed Attributes", **ATTRIBUTES) + MORE,
    ),
    4781: (
        {"OldTargetUserName": "rob", "NewTargetUserName": "bob", "TargetDomainName": "CORP"}
        | {"TargetSid": logs.sid("bob"), **BY},
        SUBJECT
        + section(
            "Target Account",
            TargetSid="Security ID",
            TargetDomainName="Account Domain",
            OldTargetUserName="Old Account Name",
            NewTargetUserName="New Account Name",
        )
        + MORE,
    ),
    4728: (MEMBER | GROUP | BY, IN_A_GROUP + MORE),
    4732: (MEMBER | GROUP | BY, IN_A_GROUP + MORE),
    4756: (MEMBER | GROUP | BY, ADDED + section("Group", **ACCOUNT) + MORE),
    5136: (
        {"OpCorrelationID": "{2}", "AppCorrelationID": "-", **BY, **OBJECT, "ObjectClass": "computer", **ATTRIBUTE}
        | {"AttributeValue": "cifs/ws1", "OperationType": "%%14674"},
        SUBJECT
        + section("Directory Service", DSName="Name", DSType="Type")
        + section("Object", ObjectDN="DN", ObjectGUID="GUID", ObjectClass="Class")
        + section(
            "Attribute",
            AttributeLDAPDisplayName="LDAP Display Name",
            AttributeSyntaxOID="Syntax (OID)",
            AttributeValue="Value",
        )
        + section("Operation", OperationType="Type", OpCorrelationID="Correlation ID"),
    ),
    4662: (
        {**BY, "ObjectServer": "DS", "ObjectType": "%{3}", "ObjectName": "%{4}", "OperationType": "Object Access"}
        | {"HandleId": "0x0", "AccessList": "%%7688", "AccessMask": "0x100", "Properties": f"%%7688\n\t\t{GET_ALL}"},
        SUBJECT.replace("Subject:", "Subject :")
        + section("Object", ObjectServer="Object Server", ObjectType="Object Type", ObjectName="Object Name")
        + section("Operation", AccessMask="Access Mask", Properties="Properties"),
    ),
    4719: (
        {**BY, "CategoryId": "%%8276", "SubcategoryId": "%%13312"}
        | {"SubcategoryGuid": "{0CCE922B-69AE-11D9-BED3-505054503030}", "AuditPolicyChanges": "%%8448"},
        SUBJECT
        + section(
            "Audit Policy Change",
            CategoryId="Category",
            SubcategoryId="Subcategory",
            SubcategoryGuid="Subcategory GUID",
            AuditPolicyChanges="Changes",
        ),
    ),
    4697: (
        {**BY, "ServiceName": "Sync_4f2a1", "ServiceFileName": "C:\\a.exe -k b", "ServiceType": "0x10"}
        | {"ServiceStartType": "2", "ServiceAccount": "LocalSystem"},
        SUBJECT
        + section("Service Information", ServiceName="Service Name", ServiceFileName="Service File Name", **SERVICE),
    ),
    4698: (
        {**BY, "TaskName": "\\Update{0CCE922B-69AE-11D9-BED3-505054503030}", "TaskContent": TASK},
        SUBJECT + section("Task Information", TaskName="Task Name", TaskContent="Task Content"),
    ),
    4702: (
        {**BY, "TaskName": f"\\Report-{logs.sid('ann')}", "TaskContentNew": TASK},
        SUBJECT + section("Task Information", TaskName="Task Name", TaskContentNew="Task New Content"),
    ),
    4887: (
        {"RequestId": "7", "Requester": "CORP\\ann", "Attributes": "CertificateTemplate:User\nSAN:upn=bob@corp.local"}
        | {"Disposition": "3"},
        "Request ID:\t{RequestId}\nRequester:\t{Requester}\nAttributes:\t{Attributes}\nDisposition:\t3\nSKI:\t\t71",
    ),
}


def change(event_id, time="2025-06-20T17:20:17Z", computer="dc1.corp.local", **more):
    return logs.logon(id=event_id, time=time, computer=computer) | {"data": SECURITY[event_id][0] | more}
