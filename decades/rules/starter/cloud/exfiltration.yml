title: AWS snapshot or image made public
id: ab9ad56a-a85f-463c-9363-36b58a63194c
author: decades
description: A disk's or a database's snapshot, or a machine image, is shared with every AWS account.
falsepositives: [A vendor that publishes its images]
tags: [attack.exfiltration, attack.t1537]
level: high
logsource: {product: aws, service: cloudtrail}
detection:
  disk:
    eventName: ModifySnapshotAttribute
    requestParameters.createVolumePermission.add.items.group: all
  image:
    eventName: ModifyImageAttribute
    requestParameters.launchPermission.add.items.group: all
  database:
    eventName: [ModifyDBSnapshotAttribute, ModifyDBClusterSnapshotAttribute]
    requestParameters.valuesToAdd: all
  condition: 1 of them
---
title: Mail forwarded automatically
id: 785019f8-95bc-4992-9a08-54db5f614f18
author: decades
description: An inbox rule, a mailbox's setting or a transport rule sends mail on to another address.
falsepositives: [A user on leave who forwards to a colleague, A leaver's mailbox]
tags: [attack.collection, attack.t1114.003]
level: medium
logsource: {product: m365, service: exchange}
detection:
  command:
    Operation: [New-InboxRule, Set-InboxRule, Set-Mailbox, New-TransportRule, Set-TransportRule]
    status: success
  forwards:
    - Parameters.ForwardTo|contains: '@'
    - Parameters.ForwardAsAttachmentTo|contains: '@'
    - Parameters.RedirectTo|contains: '@'
    - Parameters.ForwardingSmtpAddress|contains: '@'
    - Parameters.BlindCopyTo|contains: '@'
    - Parameters.RedirectMessageTo|contains: '@'
  condition: command and forwards
