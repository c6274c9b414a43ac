# One rule for each way in which a record reaches the matchers. The tests know them by their titles.
title: start
id: 00000000-0000-4000-8000-000000000000
author: Ann
level: high
logsource: {product: windows, category: process_creation}
detection:
  own:
    Image|endswith: '\rundll32.exe'
    CommandLine|contains: MiniDump
    ParentImage|endswith: '\explorer.exe'
    User|endswith: ann
  condition: own
---
title: secret
id: 00000000-0000-4000-8000-000000000001
author: Ann
level: high
logsource: {product: windows, category: process_creation}
detection:
  own:
    CommandLine|contains: hunter2hunter2
  condition: own
---
title: system-shell
id: 00000000-0000-4000-8000-000000000002
author: Ann
level: high
logsource: {product: windows, category: process_creation}
detection:
  own:
    IntegrityLevel: System
    User|contains: AUTHORITY
  condition: own
---
title: built-as
id: 00000000-0000-4000-8000-000000000003
author: Ann
level: high
logsource: {product: windows, category: process_creation}
detection:
  own:
    OriginalFileName: dumper.exe
  condition: own
---
title: run-key
id: 00000000-0000-4000-8000-000000000004
author: Ann
level: high
logsource: {product: windows, category: registry_set}
detection:
  own:
    EventType: SetValue
    TargetObject|contains: '\CurrentVersion\Run\'
    Details|endswith: .bat
  condition: own
---
title: key-gone
id: 00000000-0000-4000-8000-000000000005
author: Ann
level: high
logsource: {product: windows, category: registry_delete}
detection:
  own:
    TargetObject|endswith: '\Guard'
  condition: own
---
title: script
id: 00000000-0000-4000-8000-000000000006
author: Ann
level: high
logsource: {product: windows, category: ps_script}
detection:
  own:
    ScriptBlockText|contains: Invoke-Dump
  condition: own
---
title: engine
id: 00000000-0000-4000-8000-000000000007
author: Ann
level: high
logsource: {product: windows, category: ps_classic_start}
detection:
  own:
    Data|contains|all: [Available, EngineVersion=2.]
  condition: own
---
title: handle
id: 00000000-0000-4000-8000-000000000008
author: Ann
level: high
logsource: {product: windows, service: security}
detection:
  own:
    EventID: 4656
    ObjectName|endswith: '\lsass.exe'
  condition: own
---
title: logon
id: 00000000-0000-4000-8000-000000000009
author: Ann
level: high
logsource: {product: windows, service: security}
detection:
  own:
    EventID: [4624, 4625]
    LogonType: 3
    LogonProcessName: odd
  condition: own
---
title: exclusion
id: 00000000-0000-4000-8000-000000000010
author: Ann
level: high
logsource: {product: windows, service: windefend}
detection:
  own:
    EventID: 5007
    NewValue|contains: Exclusions
  condition: own
---
title: blocked
id: 00000000-0000-4000-8000-000000000011
author: Ann
level: high
logsource: {product: windows, service: applocker}
detection:
  own:
    EventID: 8004
    FilePath|endswith: .exe
  condition: own
---
title: shell
id: 00000000-0000-4000-8000-000000000012
author: Ann
level: high
logsource: {product: linux, category: process_creation}
detection:
  own:
    Image|endswith: /nc
    CommandLine|contains: ' -e /bin/sh -c a b'
  condition: own
---
title: arguments
id: 00000000-0000-4000-8000-000000000013
author: Ann
level: high
logsource: {product: linux, service: auditd}
detection:
  own:
    type: EXECVE
    a0: chattr
  condition: own
---
title: watched
id: 00000000-0000-4000-8000-000000000014
author: Ann
level: high
logsource: {product: linux, service: auditd}
detection:
  own:
    type: PATH
    name: /etc/odd file
  condition: own
---
title: overflow
id: 00000000-0000-4000-8000-000000000015
author: Ann
level: high
logsource: {product: linux}
detection:
  own:
    - 'stack smash*detected'
  condition: own
---
title: closed
id: 00000000-0000-4000-8000-000000000016
author: Ann
level: high
logsource: {product: linux, service: sshd}
detection:
  own:
    - 'Connection closed by authenticating user root'
  condition: own
---
title: call
id: 00000000-0000-4000-8000-000000000017
author: Ann
level: high
logsource: {product: aws, service: cloudtrail}
detection:
  own:
    eventName: ModifyDBInstance
    errorCode: null
    responseElements.pendingModifiedValues.masterUserPassword|contains: x
    requestParameters|contains: db1
  condition: own
---
title: prompt
id: 00000000-0000-4000-8000-000000000018
author: Ann
level: high
logsource: {product: azure, service: signinlogs}
detection:
  own:
    ResultType: 50074
  condition: own
---
title: role
id: 00000000-0000-4000-8000-000000000019
author: Ann
level: high
logsource: {product: azure, service: auditlogs}
detection:
  own:
    properties.message: Read BitLocker key
    TargetResources.modifiedProperties.newValue|contains: vault
  condition: own
---
title: console
id: 00000000-0000-4000-8000-000000000020
author: Ann
level: high
logsource: {product: okta, service: okta}
detection:
  own:
    eventType: user.session.access_admin_app
    target.displayName: Admin Console
  condition: own
---
title: cmdlet
id: 00000000-0000-4000-8000-000000000021
author: Ann
level: high
logsource: {product: m365, service: exchange}
detection:
  own:
    eventSource: Exchange
    eventName: Add-FederatedDomain
    status: success
  condition: own
---
title: setting
id: 00000000-0000-4000-8000-000000000022
author: Ann
level: high
logsource: {product: gcp, service: google_workspace.admin}
detection:
  own:
    eventService: admin.googleapis.com
    eventName: CHANGE_APPLICATION_SETTING
    setting_name: Guard
  condition: own
---
title: bypass
id: 00000000-0000-4000-8000-000000000023
author: Ann
level: high
logsource: {product: cisco, service: duo}
detection:
  own:
    reason: bypass_user
  condition: own
---
title: desktop
id: 00000000-0000-4000-8000-000000000024
author: Ann
level: high
logsource: {product: zeek, service: rdp}
detection:
  own:
    id.orig_h|cidr: 203.0.113.0/24
  condition: own
---
title: crash
id: 00000000-0000-4000-8000-000000000100
author: Ann
level: high
logsource: {product: windows, service: application}
detection:
  own:
    EventID: 1000
    ExceptionCode: c0000001
    Message|contains: lsass
  condition: own
---
title: share
id: 00000000-0000-4000-8000-000000000101
author: Ann
level: high
logsource: {product: windows, service: security}
detection:
  own:
    EventID: 5145
    AccessList|contains: WriteData
    RelativeTargetName: ''
  condition: own
---
title: unpacked
id: 00000000-0000-4000-8000-000000000102
author: Ann
level: high
logsource: {product: linux, service: auditd}
detection:
  own:
    a0: unzip
    a2|re: '.'
    a3|endswith: .png
  condition: own
---
title: keys
id: 00000000-0000-4000-8000-000000000103
author: Ann
level: high
logsource: {product: linux, service: auditd}
detection:
  own:
    type: TTY
  condition: own
---
title: stored
id: 00000000-0000-4000-8000-000000000104
author: Ann
level: high
logsource: {product: windows, category: registry_set}
detection:
  own:
    TargetObject|endswith: \DefaultPassword
    Details|re: '.'
  condition: own
