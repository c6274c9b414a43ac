title: Entra domain's federation changed
id: 8d715fa1-269c-4cc5-beff-f79f0afae372
author: decades
description: A domain is told to trust another identity provider or certificate, whose holder can then sign in as anyone.
falsepositives: [Moving to or from AD FS or Okta, Renewing the signing certificate]
tags: [attack.persistence, attack.privilege-escalation, attack.t1484.002]
level: high
logsource: {product: azure, service: auditlogs}
detection:
  changed:
    operationName|startswith: [Set domain authentication, Set federation settings on domain]
    Status: success
  condition: changed
---
title: Credential added to an Entra application
id: 6be80bc7-e0fa-4beb-99b8-e8900f0347dd
author: decades
description: An application or a service principal gets a secret or a certificate, with which its holder has the application's rights.
falsepositives: [Developers who set up an application or renew its secret]
tags: [attack.persistence, attack.t1098.001]
level: medium
logsource: {product: azure, service: auditlogs}
detection:
  added:
    operationName|contains: [Add service principal credentials, Certificates and secrets management]
    Status: success
  by_azure:
    initiatedBy.app.displayName: Managed Service Identity
  condition: added and not by_azure
---
title: Okta identity provider added
id: 09a2aed8-31a4-4da2-b832-01f2f9d3b5e7
author: decades
description: Okta is told to trust a new identity provider, whose owner may then sign in as Okta's users.
falsepositives: [Connecting a partner or an acquired company]
tags: [attack.persistence, attack.privilege-escalation, attack.t1484.002]
level: high
logsource: {product: okta, service: okta}
detection:
  added:
    eventType: system.idp.lifecycle.create
    outcome.result: SUCCESS
  condition: added
---
title: Okta user's second factors reset
id: e4cbe26b-9005-4e55-8f9b-699bea154dfc
author: decades
description: All of a user's second factors are reset, so that whoever has the password can enrol new ones.
falsepositives: [A help desk that helps a user with a new phone]
tags: [attack.persistence, attack.credential-access, attack.t1556.006]
level: low
logsource: {product: okta, service: okta}
detection:
  reset:
    eventType: user.mfa.factor.reset_all
    outcome.result: SUCCESS
  condition: reset
