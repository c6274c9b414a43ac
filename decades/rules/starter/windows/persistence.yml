title: Web server starts a shell
id: a450550d-ee9b-46e0-8003-2ec58820d1e0
author: decades
description: A web server's process starts a shell or a program that explores the host, as a web shell does.
falsepositives: [A web application that calls a script or a converter]
tags: [attack.persistence, attack.t1505.003]
level: high
logsource: {product: windows, category: process_creation}
detection:
  server:
    ParentImage|endswith: ['\w3wp.exe', '\httpd.exe', '\nginx.exe', '\php-cgi.exe', '\tomcat.exe', '\tomcat?.exe', '\tomcat??.exe', '\umworkerprocess.exe']
  shell:
    - Image|endswith: ['\cmd.exe', '\powershell.exe', '\pwsh.exe', '\whoami.exe', '\net.exe', '\nltest.exe', '\certutil.exe', '\mshta.exe']
    - OriginalFileName: [cmd.exe, powershell.exe, pwsh.dll]
  own_housekeeping:
    CommandLine|contains: rotatelogs
  condition: server and shell and not own_housekeeping
---
title: Program set to start at logon
id: 80d19bcb-945d-458c-a3b2-ff9611148a72
author: decades
description: A command writes a Run key or Winlogon's shell, or copies a file to a Startup folder.
falsepositives: [Installers and logon scripts]
tags: [attack.persistence, attack.t1547.001, attack.t1547.004]
level: medium
logsource: {product: windows, category: process_creation}
detection:
  key_run:
    CommandLine|contains: ['\CurrentVersion\Run', '\Policies\Explorer\Run']
  key_winlogon:
    CommandLine|contains: '\CurrentVersion\Winlogon'
    CommandLine|re|i: '\b(shell|userinit)\b'
  written:
    CommandLine|re|i: '\s"?add"?\s|(new|set)-itemproperty|\bsp\s'
  startup_folder:
    CommandLine|contains: '\Programs\Startup'
    CommandLine|re|i: '(copy|move|>|\bcp\s|out-file|-outfile).*\\programs\\startup'
  condition: 1 of key_* and written or startup_folder
---
title: Task scheduled to run a script or a file in a writable folder
id: 87869617-2c4d-4340-83bd-eedd6f798225
author: decades
description: A command schedules a task whose action is a shell, a script host, or a file in a folder that any user can write.
falsepositives: [Administrators' own scheduled scripts, Programs that update themselves from AppData]
tags: [attack.execution, attack.persistence, attack.t1053.005]
level: medium
logsource: {product: windows, category: process_creation}
detection:
  schedules:
    CommandLine|contains: [schtasks, new-scheduledtaskaction]
    CommandLine|re|i: '\s[-/](create|change)\b|new-scheduledtaskaction'
  action:
    CommandLine|re|i: '\s[-/](tr|execute)\s.*(\b(cmd|powershell|pwsh|mshta|wscript|cscript|rundll32|regsvr32)\b|[\\%](temp|appdata|public|programdata)[\\%])'
  condition: schedules and action
---
title: Service created or redirected by a command
id: 70408197-6fdd-4892-b038-67240b8fccc4
author: decades
description: sc or PowerShell creates a service, or changes the program that a service runs.
falsepositives: [Installers, Administrators who set up a service]
tags: [attack.persistence, attack.privilege-escalation, attack.t1543.003]
level: low
logsource: {product: windows, category: process_creation}
detection:
  sc:
    CommandLine|contains: binpath
    CommandLine|re|i: '\s(create|config)\s'
  powershell:
    CommandLine|contains: 'new-service '
  condition: 1 of them
---
title: Accessibility program replaced
id: 73630fee-7455-40bb-93f4-feeaea8fc752
author: decades
description: Sticky Keys or a similar program is replaced or given a debugger, which opens a SYSTEM shell at the logon screen.
falsepositives: [An administrator who recovers a lost local password]
tags: [attack.persistence, attack.privilege-escalation, attack.t1546.008]
level: high
logsource: {product: windows, category: process_creation}
detection:
  named:
    CommandLine|contains: [sethc.exe, utilman.exe, '\osk.exe', magnify.exe, narrator.exe, displayswitch.exe, atbroker.exe]
  changed:
    - CommandLine|contains|all: [image file execution options, debugger]
    - CommandLine|re|i: '\b(x?copy|copy-item|cp|move|mklink)\b.*\.exe.*\b(sethc|utilman|osk|magnify|narrator|displayswitch|atbroker)\.exe'
  in_its_place:
    Image|endswith: ['\sethc.exe', '\utilman.exe', '\osk.exe', '\magnify.exe', '\narrator.exe', '\displayswitch.exe', '\atbroker.exe']
    OriginalFileName: [cmd.exe, powershell.exe, taskmgr.exe, explorer.exe]
  as_its_debugger:
    ParentImage|endswith: '\winlogon.exe'
    Image|endswith: ['\cmd.exe', '\powershell.exe']
  condition: named and (changed or as_its_debugger) or in_its_place
---
title: Account created or made an administrator by a command
id: 359fff50-00f6-4781-8bff-c4a2fe86d7a4
author: decades
description: net or PowerShell creates an account, or adds one to a group of administrators or of Remote Desktop's users.
falsepositives: [Setting up a computer, A help desk's scripts]
tags: [attack.persistence, attack.t1136.001, attack.t1098.007]
level: medium
logsource: {product: windows, category: process_creation}
detection:
  net:
    - Image|endswith: ['\net.exe', '\net1.exe']
    - OriginalFileName: [net.exe, net1.exe]
  adds:
    CommandLine|re|i: '\s(users?\s|(local)?group\s.*(admin|remote desktop)).*\s[-/]add?\b'
  powershell:
    CommandLine|contains: [new-localuser, add-localgroupmember, add-adgroupmember]
    CommandLine|re|i: 'new-localuser|groupmember.*(admin|remote desktop)'
  condition: net and adds or powershell
---
title: Member added to a group that controls the domain
id: cf36d628-51ea-4d85-8ea8-5cdbf28d2c2f
author: decades
description: An account joins Domain Admins, Enterprise Admins, Schema Admins or the domain's own Administrators, in any language.
falsepositives: [A new domain administrator, A tool that grants the membership for a limited time]
tags: [attack.persistence, attack.privilege-escalation, attack.t1098.007]
level: high
logsource: {product: windows, service: security}
detection:
  added:
    EventID: [4728, 4756]
  group:
    - TargetSid: ['S-1-5-21-*-512', 'S-1-5-21-*-518', 'S-1-5-21-*-519']
    - TargetUserName: [Domain Admins, Enterprise Admins, Schema Admins]
  # Only a domain controller logs the member's distinguished name, which tells its Administrators from a workstation's.
  on_a_controller:
    EventID: 4732
    TargetSid: S-1-5-32-544
    MemberName|startswith: CN=
  condition: added and group or on_a_controller
---
title: Member added to a host's administrators or a powerful group
id: d87f4bbf-8e0e-4aca-9974-13d1b7dfb824
author: decades
description: An account joins a host's Administrators, or a group such as Backup Operators or DnsAdmins that can become one.
falsepositives: [Joining a domain, Group Policy, A help desk that grants local rights]
tags: [attack.persistence, attack.privilege-escalation, attack.t1098.007]
level: medium
logsource: {product: windows, service: security}
detection:
  added:
    EventID: [4728, 4732, 4756]
  group:
    - TargetSid: [S-1-5-32-544, S-1-5-32-548, S-1-5-32-549, S-1-5-32-551, 'S-1-5-21-*-520', 'S-1-5-21-*-526']
    - TargetUserName: [Administrators, DnsAdmins]
  by_policy:
    SubjectUserName|endswith: $
    MemberSid|endswith: '-512'
  condition: added and group and not by_policy
