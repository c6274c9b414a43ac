title: AWS root user used
id: 1701bc16-4fb1-4148-b904-bc2659fa23ba
author: decades
description: The root user signs in to the console or changes something.
falsepositives: [The few tasks that need root, A small account that has no other administrator]
tags: [attack.initial-access, attack.privilege-escalation, attack.t1078.004]
level: medium
logsource: {product: aws, service: cloudtrail}
detection:
  root:
    userIdentity.type: Root
  only_reads:
    eventName|startswith: [Describe, Get, List, Lookup, Head, Search]
  by_a_service:
    eventType: AwsServiceEvent
  wrong_password:
    responseElements.ConsoleLogin: Failure
  condition: root and not (only_reads or by_a_service or wrong_password)
---
title: Access key made for the AWS root user
id: 2fb4b818-161c-4056-814d-47f162030f8d
author: decades
description: The root user gets an access key, which no policy of the account can limit.
falsepositives: [An old integration that still runs as root]
tags: [attack.persistence, attack.privilege-escalation, attack.t1098.001]
level: high
logsource: {product: aws, service: cloudtrail}
detection:
  by_root:
    userIdentity.type: Root
    eventName: CreateAccessKey
  for_another:
    requestParameters.userName|exists: true
  condition: by_root and not for_another
---
title: AWS administrator policy attached
id: 6f65d3a0-672d-43fc-91f7-9221919ec343
author: decades
description: A user, group or role gets the policy AdministratorAccess.
falsepositives: [Setting up an administrator or a deployment role]
tags: [attack.persistence, attack.privilege-escalation, attack.t1098.003]
level: medium
logsource: {product: aws, service: cloudtrail}
detection:
  attached:
    eventName: [AttachUserPolicy, AttachGroupPolicy, AttachRolePolicy]
    requestParameters.policyArn|endswith: ':policy/AdministratorAccess'
  condition: attached
---
title: Entra role that controls the tenant granted
id: f0c7371a-87a4-4281-8f8e-cc977d58bacf
author: decades
description: An account becomes a Global, Privileged Role or Privileged Authentication Administrator, other than through Privileged Identity Management.
falsepositives: [A new administrator of the tenant]
tags: [attack.persistence, attack.privilege-escalation, attack.t1098.003]
level: high
logsource: {product: azure, service: auditlogs}
detection:
  granted:
    operationName: Add member to role
    Status: success
    targetResources.modifiedProperties.newValue|contains:
      - Global Administrator
      - Company Administrator
      - Privileged Role Administrator
      - Privileged Authentication Administrator
  by_pim:
    initiatedBy.app.displayName: MS-PIM
  condition: granted and not by_pim
---
title: Okta administrator made
id: 575cf5c2-f7fe-4798-8fe5-435e250231ec
author: decades
description: A user or a group is given an administrator's role in Okta.
falsepositives: [A new member of the IT team or the help desk]
tags: [attack.persistence, attack.privilege-escalation, attack.t1098.003]
level: medium
logsource: {product: okta, service: okta}
detection:
  granted:
    eventType: [user.account.privilege.grant, group.privilege.grant]
    outcome.result: SUCCESS
  condition: granted
