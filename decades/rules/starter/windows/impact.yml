title: Shadow copies deleted
id: c15e6eb1-0a0c-4822-9664-20c7d30f10df
author: decades
description: All shadow copies of a volume or host are deleted, as ransomware does before it encrypts.
falsepositives: [A backup script that clears its own snapshots, An administrator who frees disk space]
tags: [attack.impact, attack.t1490]
level: high
logsource: {product: windows, category: process_creation}
detection:
  delete_with_vssadmin:
    CommandLine|contains: shadows
    CommandLine|re|i: '\bdelete["\s]+shadows\b'
  delete_with_wmic:
    CommandLine|contains: shadowcopy
    CommandLine|re|i: '\bshadowcopy["\s].*\bdelete\b'
  delete_with_powershell:
    CommandLine|contains: win32_shadowcopy
    CommandLine|re|i: '\.delete\(|remove-(wmiobject|ciminstance)|\b(rwmi|rcim)\b'
  only_one:
    CommandLine|re|i: '[\s"][-/]?oldest\b|[-/]shadow=|\bid\s*(=|-eq)'
  all:
    CommandLine|contains|windash: ' -all'
  condition: 1 of delete_* and (all or not only_one)
---
title: Recovery turned off or backups deleted
id: 892c3e3b-5960-4524-b350-439f237dcaf9
author: decades
description: Windows' recovery at boot is turned off, or its backup catalog or all of its backups are deleted.
falsepositives: [Building a kiosk's or a virtual desktop's image, Repairing a corrupt backup catalog]
tags: [attack.impact, attack.t1490]
level: high
logsource: {product: windows, category: process_creation}
detection:
  boot:
    CommandLine|contains: recoveryenabled
    CommandLine|re|i: 'recoveryenabled["\s]+(no|off|false|0)\b'
  backups:
    CommandLine|contains: wbadmin
    CommandLine|re|i: '\bdelete\s+(catalog|(systemstate)?backup\b.*[-/]keepversions:0\b)'
  condition: 1 of them
