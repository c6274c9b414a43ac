title: Remote command with its output sent to an administrative share
id: 81383692-f8d2-46e2-9414-18f8a19f4e1f
author: decades
description: A shell writes its output where Impacket's wmiexec, smbexec, dcomexec and atexec, or NetExec, collect it.
falsepositives: [A vulnerability scanner or inventory tool that is built on Impacket]
tags: [attack.execution, attack.lateral-movement, attack.t1021.002, attack.t1047]
level: high
logsource: {product: windows, category: process_creation}
detection:
  to_a_share:
    CommandLine|contains: '$\__'
    CommandLine|re: '>\s*\\\\[^\\]+\\\w+\$\\__'
  to_a_temporary_file:
    ParentImage|endswith: '\wmiprvse.exe'
    CommandLine|contains: '2>&1'
    CommandLine|re|i: '/q /c .* 1> (\\\\(127\.0\.0\.1|localhost)\\\w+\$)?\\windows\\temp\\[a-z]{6} 2>&1'
  from_a_task:
    CommandLine|contains: '.tmp 2>&1'
    CommandLine|re: '/C .* > \S+\\Temp\\[A-Za-z]{8}\.tmp 2>&1$'
  condition: 1 of them
---
title: Command run on another host
id: 0c5d7187-e945-4f1f-a745-a2809af28a9f
author: decades
description: PsExec, WMI, WinRM, or a remote task or service is used to run a command elsewhere.
falsepositives: [Administrators and their scripts]
tags: [attack.execution, attack.lateral-movement, attack.t1021.002, attack.t1021.006, attack.t1047, attack.t1569.002]
level: medium
logsource: {product: windows, category: process_creation}
detection:
  psexec:
    - Image|endswith: ['\psexec.exe', '\psexec64.exe', '\paexec.exe']
    - OriginalFileName: [psexec.c, paexec.exe]
  elsewhere:
    CommandLine|re: '\s"?(\\\\|@)\S'
  remote_wmi:
    CommandLine|contains|all: ['node:', process, call, create]
  remote_shell:
    Image|endswith: '\winrs.exe'
    CommandLine|re|i: '\s[-/]r(emote)?:'
  remote_powershell:
    CommandLine|contains: [invoke-command, invoke-wmimethod, invoke-cimmethod, enter-pssession]
    CommandLine|re|i: '\s-(cn|comp\w*)\s'
  remote_task:
    Image|endswith: '\schtasks.exe'
    CommandLine|contains|windash|all: [' -create', ' -s ']
  remote_service:
    Image|endswith: '\sc.exe'
    CommandLine|re|i: '\s\\\\\S+\s+(create|config)\s'
  condition: psexec and elsewhere or 1 of remote_*
---
title: Shell started through WMI
id: 1c1e84ea-88af-451b-b937-9e085003b3b0
author: decades
description: WMI starts a shell, usually for someone on another host.
falsepositives: [Administrators, Management and monitoring tools]
tags: [attack.execution, attack.t1047]
level: low
logsource: {product: windows, category: process_creation}
detection:
  started:
    ParentImage|endswith: '\wmiprvse.exe'
    Image|endswith: ['\cmd.exe', '\powershell.exe', '\pwsh.exe', '\mshta.exe', '\rundll32.exe']
  condition: started
---
title: Shell started through WinRM
id: f49a7950-6385-405d-9e2c-da5db9462763
author: decades
description: WinRM starts a shell for someone on another host.
falsepositives: [Administrators, Management tools such as Ansible]
tags: [attack.lateral-movement, attack.t1021.006]
level: low
logsource: {product: windows, category: process_creation}
detection:
  started:
    ParentImage|endswith: ['\wsmprovhost.exe', '\winrshost.exe']
    Image|endswith: ['\cmd.exe', '\powershell.exe', '\pwsh.exe', '\mshta.exe', '\rundll32.exe']
  condition: started
---
title: Shell started by PsExec's service
id: 5e4e8275-eb13-44e4-a051-649bca685eca
author: decades
description: PsExec's service starts a shell, usually for someone on another host.
falsepositives: [Administrators]
tags: [attack.execution, attack.t1569.002]
level: low
logsource: {product: windows, category: process_creation}
detection:
  started:
    ParentImage|endswith: '\psexesvc.exe'
    Image|endswith: ['\cmd.exe', '\powershell.exe', '\pwsh.exe', '\mshta.exe', '\rundll32.exe']
  condition: started
---
title: Shell started by SQL Server
id: 8f26e1b9-9096-41cf-961e-5d3c3805191f
author: decades
description: SQL Server starts a shell, as xp_cmdshell does.
falsepositives: [SQL jobs that use xp_cmdshell]
tags: [attack.execution, attack.t1059]
level: low
logsource: {product: windows, category: process_creation}
detection:
  started:
    ParentImage|endswith: '\sqlservr.exe'
    Image|endswith: ['\cmd.exe', '\powershell.exe', '\pwsh.exe', '\mshta.exe', '\rundll32.exe']
  condition: started
---
title: Service installed that is a shell command (System log)
id: bc078b69-4afa-407e-9504-6d5c9cce1483
author: decades
description: A new service's program is an inline shell command or a file on an administrative share, as with attack kits' remote execution.
falsepositives: [A deployment tool that runs commands through a temporary service]
tags: [attack.execution, attack.lateral-movement, attack.t1021.002, attack.t1569.002]
level: high
logsource: {product: windows, service: system}
detection:
  installed:
    EventID: 7045
    ImagePath|re|i: '(%comspec%|\bcmd(\.exe)?)"?\s.*([>&|]|powershell)|powershell.*\s[-/](e|ec|en[a-z]*)\s|\bmshta\b|\\admin\$\\'
  condition: installed
---
title: Service installed that is a shell command (Security log)
id: 6129ad97-3cce-41ee-991f-e24fbb792986
author: decades
description: A new service's program is an inline shell command or a file on an administrative share, as with attack kits' remote execution.
falsepositives: [A deployment tool that runs commands through a temporary service]
tags: [attack.execution, attack.lateral-movement, attack.t1021.002, attack.t1569.002]
level: high
logsource: {product: windows, service: security}
detection:
  installed:
    EventID: 4697
    ServiceFileName|re|i: '(%comspec%|\bcmd(\.exe)?)"?\s.*([>&|]|powershell)|powershell.*\s[-/](e|ec|en[a-z]*)\s|\bmshta\b|\\admin\$\\'
  condition: installed
