title: CloudTrail stopped or deleted
id: 83370b9e-8cab-448f-adaf-d0987b39fd40
author: decades
description: Someone stops or deletes the trail that records what is done in an AWS account, or tries to.
falsepositives: [Replacing an account's trail with the organisation's, Tearing down a test account]
tags: [attack.defense-impairment, attack.t1685.002]
level: high
logsource: {product: aws, service: cloudtrail}
detection:
  stopped:
    eventSource: cloudtrail.amazonaws.com
    eventName: [StopLogging, DeleteTrail, DeleteEventDataStore]
  condition: stopped
---
title: GuardDuty turned off
id: b07a57e4-3c17-4fca-a6b5-4e27a8f382d3
author: decades
description: Someone deletes or suspends a GuardDuty detector or takes an account out of its administrator's view, or tries to.
falsepositives: [Moving GuardDuty to another administrator account, Closing an account]
tags: [attack.defense-impairment, attack.t1685]
level: high
logsource: {product: aws, service: cloudtrail}
detection:
  guardduty:
    eventSource: guardduty.amazonaws.com
  removed:
    eventName: [DeleteDetector, DisassociateFromMasterAccount, DisassociateFromAdministratorAccount]
  suspended:
    eventName: UpdateDetector
    requestParameters.enable: false
  condition: guardduty and (removed or suspended)
---
title: Microsoft 365 auditing turned off
id: e4d30c21-bf14-428b-be8e-4c0a4e4b8b8c
author: decades
description: The unified audit log is turned off, or an account is exempted from mailbox auditing.
falsepositives: [Exempting a backup product's service account]
tags: [attack.defense-impairment, attack.t1685.002]
level: high
logsource: {product: m365, service: exchange}
detection:
  whole_log:
    Operation: Set-AdminAuditLogConfig
    Parameters.UnifiedAuditLogIngestionEnabled: 'False'
  one_account:
    Operation: Set-MailboxAuditBypassAssociation
    Parameters.AuditBypassEnabled: 'True'
  done:
    status: success
  condition: (whole_log or one_account) and done
