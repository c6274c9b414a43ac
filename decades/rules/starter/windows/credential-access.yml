title: LSASS memory dumped
id: ceaabc77-4acc-4899-92b4-e188865c3af5
author: decades
description: A command names LSASS, which holds the passwords and tickets of everyone logged on, and dumps its memory.
falsepositives: [A dump that Microsoft's support asked for]
tags: [attack.credential-access, attack.t1003.001]
level: high
logsource: {product: windows, category: process_creation}
detection:
  lsass:
    CommandLine|contains: lsass
  dump_by_tool:
    - Image|contains: '\procdump'
    - OriginalFileName: [procdump, procdump.exe]
    - CommandLine|contains: [procdump, minidump, createdump, rdrleakdiag, sqldumper, tttracer, dump64]
  dump_by_arguments:
    - CommandLine|re|i: '\s"?[-/]m[amp]"?\s'
    - CommandLine|re|i: '\slsass(\.exe)?"?\s+\S+\.dmp\b'
    - CommandLine|re|i: '\s(-[fow]|--(file|name|output|write))[\s=]\S*lsass\S*\.dmp\b'
  condition: lsass and 1 of dump_by_*
---
title: Process memory dumped with a built-in program
id: 01bdab72-79e0-4966-95f6-12fae6db8508
author: decades
description: comsvcs.dll or the leak diagnostic writes a process's memory to a file, which is how LSASS is dumped by its PID without a tool.
falsepositives: [A developer who needs a dump on a server without a debugger]
tags: [attack.credential-access, attack.t1003.001]
level: high
logsource: {product: windows, category: process_creation}
detection:
  comsvcs:
    CommandLine|contains: comsvcs
    CommandLine|re|i: 'minidump|#\+?0*24\b|#-\d'
  copy_of_comsvcs:
    CommandLine|contains: full
    CommandLine|re|i: '[\s,](minidumpw?|#\+?0*24)[\s",]+\d+\s.+\sfull\b'
  leak_diagnostic:
    CommandLine|contains|windash: ' -fullmemdmp'
  condition: 1 of them
---
title: Process memory dumped with a renamed ProcDump
id: 1c7eeffd-c675-4af1-86ad-163ce9201e6e
author: decades
description: ProcDump runs under another name, which hides a dump of LSASS by its PID from rules on names.
falsepositives: [A vendor's support bundle that ships ProcDump under its own name]
tags: [attack.stealth, attack.credential-access, attack.t1003.001, attack.t1036.003]
level: high
logsource: {product: windows, category: process_creation}
detection:
  procdump_by_name:
    OriginalFileName: [procdump, procdump.exe]
  procdump_by_arguments:
    CommandLine|contains: accepteula
    CommandLine|re|i: '\s[-/]m[amp]\s'
  own_name:
    - Image|contains: procdump
    - CommandLine|contains: procdump
  condition: 1 of procdump_* and not own_name
---
title: Process memory dumped by PID
id: cb679636-7be8-4e57-8142-5495a37dbbff
author: decades
description: A debugging tool dumps a process that is given only by its number, so it may be LSASS.
falsepositives: [Developers and support staff who debug a program]
tags: [attack.credential-access, attack.t1003.001]
level: medium
logsource: {product: windows, category: process_creation}
detection:
  tool:
    - Image|contains: '\procdump'
    - Image|endswith: ['\createdump.exe', '\sqldumper.exe', '\dump64.exe', '\dumpminitool.exe', '\tttracer.exe']
    - OriginalFileName: [procdump, procdump.exe]
  by_pid:
    CommandLine|re: '\s\d{3,}(\s|$)'
  renamed:
    CommandLine|contains|windash: [' -ma ', ' -mm ', ' -mp ']
    CommandLine|re|i: '\s\d{3,}\s.*\.dmp\b'
  own_crash:
    ParentImage|endswith: '\sqlservr.exe'
  condition: (tool and by_pid or renamed) and not own_crash
---
title: Credential theft tool run
id: e7fa3467-6027-4c6e-8564-7658d2279205
author: decades
description: Mimikatz, Rubeus or a similar tool is recognised by its name, or by its commands under any name.
falsepositives: [A penetration test]
tags: [attack.credential-access, attack.t1003, attack.t1558]
level: critical
logsource: {product: windows, category: process_creation}
detection:
  tool_by_name:
    - Image|endswith:
        - '\mimikatz.exe'
        - '\rubeus.exe'
        - '\safetykatz.exe'
        - '\lazagne.exe'
        - '\pypykatz.exe'
        - '\secretsdump.exe'
        - '\gsecdump.exe'
        - '\nanodump*.exe'
        - '\pwdump*.exe'
        - '*dumpert.exe'
    - OriginalFileName: [mimikatz.exe, rubeus.exe, safetykatz.exe, sharpdump.exe, sharpkatz.exe]
  tool_by_commands:
    CommandLine|contains:
      - 'sekurlsa::'
      - 'lsadump::'
      - 'kerberos::golden'
      - 'kerberos::ptt'
      - 'privilege::debug'
      - 'misc::memssp'
      - invoke-mimikatz
      - invoke-kerberoast
      - ' kerberoast /'
      - ' asreproast /'
      - ' asktgt /'
      - ' /impersonateuser:'
      - ' live lsa'
      - ' -just-dc'
  search:
    Image|endswith: ['\findstr.exe', '\grep.exe', '\rg.exe', '\git.exe', '\chrome.exe', '\msedge.exe', '\firefox.exe']
  condition: 1 of tool_* and not search
---
title: SAM or SECURITY hive copied
id: 5be9592f-5f12-4089-b9db-be4acff2767c
author: decades
description: The registry hives with the local password hashes and the services' secrets are saved or copied.
falsepositives: [A script that backs up the registry, A forensic collection]
tags: [attack.credential-access, attack.t1003.002, attack.t1003.004]
level: high
logsource: {product: windows, category: process_creation}
detection:
  saved:
    CommandLine|contains: [hklm, hkey_local_machine]
    CommandLine|re|i: '\b(save|export)"?\s+["'']?(\\\\[^\\]+\\)?(hklm|hkey_local_machine)\\+(sam|security)\\?["'']?\s'
  hive_file:
    CommandLine|contains: ['\config\sam', '\config\security', '/config/sam', '/config/security']
    CommandLine|re|i: 'system32[\\/]+config[\\/]+(sam|security)(["''\s]|$)'
  copied:
    CommandLine|re|i: 'copy|esentutl|\b(cp|cpi)\s'
  condition: saved or hive_file and copied
---
title: Active Directory database copied
id: 20120338-81b0-4286-b51d-f82bf3633cbb
author: decades
description: NTDS.dit, which holds every password hash of the domain, is exported or copied.
falsepositives: [A backup script on a domain controller, Media for installing a new domain controller]
tags: [attack.credential-access, attack.t1003.003]
level: high
logsource: {product: windows, category: process_creation}
detection:
  exported:
    CommandLine|contains: [ntds, dsdbutil]
    CommandLine|re|i: '\bi(fm?)?["''\s]+cr?e?a?t?e?\s+(sysvol\s+)?fu?l?l?\s'
  copied:
    CommandLine|contains: ntds.dit
    CommandLine|re|i: 'copy|\b(cp|cpi)\s|\s[-/](y|vss)\s'
  condition: exported or copied
---
title: Password hashes replicated by a user account
id: a18e6d26-2931-4e0a-a6b3-a1bd8aa5dfe6
author: decades
description: An account that is neither a machine's nor Entra Connect's asks a domain controller for the directory's secrets (DCSync).
falsepositives: [A service account that synchronises or audits passwords]
tags: [attack.credential-access, attack.t1003.006]
level: high
logsource: {product: windows, service: security}
detection:
  all_changes:
    EventID: 4662
    Properties|contains: [1131f6ad-9c07-11d1-f79f-00c04fc2dcd2, Replicating Directory Changes All]
  expected:
    SubjectUserName: ['*$', 'MSOL_*', SYSTEM]
  condition: all_changes and not expected
---
title: Stored passwords searched for
id: 6a9f8864-04a3-4e99-a16d-16fba39a054e
author: decades
description: A command lists saved credentials, or looks for passwords in Group Policy, the registry or a browser's files.
falsepositives: [A help desk that looks for a stale saved password or a Wi-Fi key]
tags: [attack.credential-access, attack.t1552, attack.t1555]
level: medium
logsource: {product: windows, category: process_creation}
detection:
  saved:
    Image|endswith: ['\cmdkey.exe', '\vaultcmd.exe']
    CommandLine|contains|windash: ' -list'
  wifi:
    CommandLine|contains|all: [wlan, key=clear]
  group_policy:
    CommandLine|contains: [' cpassword', '"cpassword', get-gpppassword]
  registry:
    Image|endswith: '\reg.exe'
    CommandLine|re|i: '\squery\s.*\s[-/]f\s+"?passw'
  browser:
    CommandLine|contains: ['\Login Data', '\logins.json', '\key4.db']
  condition: 1 of them
