"""One sign-in as each provider logs it: ann's, to Wiki, from 81.2.69.144, with Chrome on Windows."""

import json
from datetime import datetime, timedelta

TIME = "2025-06-20T17:20:17Z"
ADDRESS = "81.2.69.144"
AGENT = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/127.0 Safari/537.36"


def entra(fails=False, user="Ann@corp.example", time=TIME, id="a1", address=ADDRESS):
    return {
        "id": id,
        "createdDateTime": time,
        "userPrincipalName": user,
        "appDisplayName": "Wiki",
        "ipAddress": address,
        "status": {"errorCode": 50126 if fails else 0},
        "deviceDetail": {"operatingSystem": "Windows10", "browser": "Chrome 127.0.0"},
        "location": {"countryOrRegion": "GB"},
    }


def later(seconds, start=TIME):
    return (datetime.fromisoformat(start) + timedelta(seconds=seconds)).isoformat()


def entra_step(seconds, code, address=ADDRESS, start=TIME):
    return entra(time=later(seconds, start), id=f"r{seconds}", address=address) | {"status": {"errorCode": code}}


def okta_step(seconds, kind, address=ADDRESS, start=TIME):
    types = {"start": "user.session.start", "push": "system.push.send_factor_verify_push"}
    types |= {"accepted": "user.authentication.auth_via_mfa", "refused": "user.mfa.okta_verify.deny_push"}
    record = {"eventType": types[kind], "published": later(seconds, start), "uuid": f"r{seconds}"}
    return okta() | record | {"client": {"ipAddress": address}, "outcome": {"result": "SUCCESS"}}


def azure_monitor(fails=False):
    return {"time": "6/20/2025 5:22:00 PM", "category": "SignInLogs", "resultType": "0", "properties": entra(fails)}


def sentinel(fails=False):
    return {
        "TimeGenerated": "2025-06-20T17:22:00Z",
        "CreatedDateTime": TIME,
        "UserPrincipalName": "ann@corp.example",
        "IPAddress": ADDRESS,
        "AppDisplayName": "Wiki",
        "ResultType": "50126" if fails else "0",
        "DeviceDetail": json.dumps(entra()["deviceDetail"]),
        "Location": "GB",
    }


def portal(fails=False):
    return {
        "Date (UTC)": TIME,
        "User": "Ann Lee",
        "Username": "ann@corp.example",
        "Application": "Wiki",
        "IP address": ADDRESS,
        "Location": "London, Greater London, GB",
        "Status": "Failure" if fails else "Success",
        "Sign-in error code": "50126" if fails else "",
        "Browser": "Chrome 127.0.0",
        "Operating System ": "Windows 10",
    }


def microsoft_365(fails=False):
    return {
        "CreationTime": TIME.rstrip("Z"),
        "RecordType": 15,
        "Operation": "UserLoginFailed" if fails else "UserLoggedIn",
        "ResultStatus": "Success",
        "UserId": "ann@corp.onmicrosoft.com",
        "ClientIP": f"[{ADDRESS}]:50122",
        "ObjectId": "Wiki",
        "ExtendedProperties": [{"Name": "UserAgent", "Value": AGENT}],
    }


def purview(fails=False):
    record = microsoft_365(fails)
    return {"CreationDate": "06/07/2025 1:00", "Operations": record["Operation"], "AuditData": json.dumps(record)}


def okta(fails=False):
    return {
        "published": TIME,
        "eventType": "user.session.start",
        "actor": {"alternateId": "ann@corp.example"},
        "client": {
            "ipAddress": ADDRESS,
            "userAgent": {"rawUserAgent": AGENT},
            "geographicalContext": {"country": "United Kingdom"},
        },
        "outcome": {"result": "FAILURE" if fails else "SUCCESS"},
        "target": [{"type": "AppUser", "displayName": "Ann"}, {"type": "AppInstance", "displayName": "Wiki"}],
    }


def okta_ingested(fails=False):
    record = okta(fails)
    own = {
        "event_type": record["eventType"],
        "actor": {"alternate_id": "ann@corp.example"},
        "outcome": record["outcome"],
    }
    own |= {"client": {"ip": ADDRESS, "user_agent": {"raw_user_agent": AGENT}}}
    return {"@timestamp": TIME, "okta": own | {"target": [{"type": "AppInstance", "display_name": "Wiki"}]}}


def okta_console(fails=False):
    own = {"timestamp": TIME, "event_type": "user.authentication.sso", "actor.alternate_id": "ann@corp.example"}
    own |= {"outcome.result": okta(fails)["outcome"]["result"], "client.ip_address": ADDRESS}
    own |= {"client.user_agent.raw_user_agent": AGENT, "target0.type": "AppUser", "target0.display_name": "Ann"}
    return own | {"target1.type": "AppInstance", "target1.display_name": "Wiki"}


def okta_in_sentinel(fails=False):
    own = {"TimeGenerated": TIME, "EventOriginalType": "user.session.start", "SrcIpAddr": ADDRESS}
    own |= {"OriginalActorAlternateId": "ann@corp.example", "OriginalOutcomeResult": okta(fails)["outcome"]["result"]}
    return own | {"HttpUserAgent": AGENT, "OriginalTarget": okta()["target"]}


def okta_in_an_older_sentinel(fails=False):
    own = {"TimeGenerated [UTC]": "2025-06-21T00:00:00", "published_t [UTC]": TIME[:19], "client_ipAddress_s": ADDRESS}
    own |= {"eventType_s": "user.session.start", "actor_alternateId_s": "ann@corp.example"}
    own |= {"outcome_result_s": okta(fails)["outcome"]["result"], "client_userAgent_rawUserAgent_s": AGENT}
    return own | {"target_s": json.dumps(okta()["target"])}


def workspace_in_splunk(fails=False):
    record = workspace(fails)
    return {"event": record.pop("events")[0], **record}


def workspace_ingested(fails=False):
    own = {"@timestamp": TIME, "google_workspace": {"saml": {"application_name": "Wiki"}}}
    own |= {"event": {"action": workspace(fails)["events"][0]["name"], "provider": "saml"}}
    return own | {"source": {"ip": ADDRESS, "user": {"email": "ann@corp.example"}}}


def cloudtrail_ingested(fails=False):
    own = {"flattened": {"request_parameters": {"roleArn": "Wiki"}}, "error_code": "AccessDenied" if fails else ""}
    record = {"@timestamp": TIME, "aws": {"cloudtrail": own}, "event": {"action": "AssumeRole"}}
    return record | {"user": {"name": "ann@corp"}, "source": {"address": ADDRESS}, "user_agent": {"original": AGENT}}


def workspace(fails=False):
    parameters = [{"name": "is_suspicious", "boolValue": False}, {"name": "application_name", "value": "Wiki"}]
    return {
        "id": {"time": TIME, "applicationName": "saml"},
        "actor": {"email": "ann@corp.example"},
        "ipAddress": ADDRESS,
        "events": [{"name": "login_failure" if fails else "login_success", "parameters": parameters}],
    }


def duo(fails=False):
    return {
        "txid": "a1",
        "timestamp": 1750440017,
        "event_type": "authentication",
        "result": "fraud" if fails else "success",
        "user": {"name": "CORP\\ann"},
        "application": {"name": "Wiki"},
        "access_device": {"ip": ADDRESS, "os": "Windows", "browser": "Chrome"},
        "auth_device": {"ip": "10.0.0.9"},
    }


def cloudtrail(fails=False):
    arn = "arn:aws:sts::111122223333:assumed-role/Developers/ann@corp.example"
    return {
        "eventVersion": "1.08",
        "eventTime": TIME,
        "eventName": "AssumeRole",
        "userIdentity": {"type": "AssumedRole", "arn": arn, "accountId": "111122223333"},
        "sourceIPAddress": ADDRESS,
        "userAgent": AGENT,
        "requestParameters": {"roleArn": "Wiki"},
        "errorCode": "AccessDenied" if fails else "",
    }


def cloudtrail_looked_up(fails=False):
    record = json.dumps(cloudtrail(fails))
    return {"EventId": "a1", "EventTime": TIME, "EventSource": "sts.amazonaws.com", "CloudTrailEvent": record}


def cloudtrail_in_wazuh(fails=False):
    return {"agent": {"name": "manager"}, "rule": {"id": "80202"}, "data": {"aws": cloudtrail(fails)}}


def ocsf(fails=False):
    return {
        "class_uid": 3002,
        "activity_id": 1,
        "time": 1750440017000,
        "status_id": 2 if fails else 1,
        "user": {"name": "Ann Lee", "email_addr": "ann@corp.example"},
        "actor": {"user": {"name": "caller"}},
        "src_endpoint": {"ip": ADDRESS},
        "service": {"name": "Wiki"},
        "http_request": {"user_agent": AGENT},
    }


SIGN_INS = [
    *(entra, azure_monitor, sentinel, portal, microsoft_365, purview, okta, okta_ingested, workspace, duo),
    *(cloudtrail, cloudtrail_looked_up, cloudtrail_in_wazuh, ocsf),
    *(okta_console, okta_in_sentinel, okta_in_an_older_sentinel, workspace_in_splunk, workspace_ingested),
    cloudtrail_ingested,
]
