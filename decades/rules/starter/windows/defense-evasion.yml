title: Security log cleared
id: 086df913-a841-4d39-b92a-90e310a408c9
author: decades
description: Windows records that its Security log was cleared.
falsepositives: [Sealing an image, A script that archives the log and then clears it]
tags: [attack.defense-impairment, attack.t1685.005]
level: high
logsource: {product: windows, service: security}
detection:
  cleared:
    EventID: 1102
  # AD FS writes an event of this ID to the same log. An export may name no provider, or only the log.
  by_windows:
    - Provider_Name|contains: [eventlog, security]
    - Provider_Name: null
  condition: cleared and by_windows
---
title: Event log cleared by a command
id: 39d63380-9298-4174-8983-800ae9d1e5ba
author: decades
description: wevtutil, PowerShell or WMI clears an event log.
falsepositives: [An administrator who clears a program's log while troubleshooting, Sealing an image]
tags: [attack.defense-impairment, attack.t1685.005]
level: medium
logsource: {product: windows, category: process_creation}
detection:
  wevtutil:
    - Image|endswith: '\wevtutil.exe'
    - OriginalFileName: wevtutil.exe
    - CommandLine|contains: wevtutil
  clear:
    CommandLine|re|i: '\s"?(cl|clear-log)"?\s'
  other:
    CommandLine|contains: [clear-eventlog, remove-eventlog, cleareventlog, '.clearlog(']
  condition: wevtutil and clear or other
---
title: Defender turned off
id: 1240bd82-26c9-47e5-be7b-a6b680958ba9
author: decades
description: A command turns off Microsoft Defender's protection, stops its service or removes its definitions.
falsepositives: [Installing another antivirus, Preparing a build machine]
tags: [attack.defense-impairment, attack.t1685]
level: high
logsource: {product: windows, category: process_creation}
detection:
  preference:
    CommandLine|contains: -mppreference
    CommandLine|re|i: '[-–—―](disable(rea|beh|ioav|scr|blo)\w*|drtm|dbm|dioavp|dscrptsc|dbaf)[\s:]+["'']?(\$?true|1)\b'
  registry:
    CommandLine|contains: [disableantispyware, disableantivirus, disablerealtimemonitoring, disablebehaviormonitoring]
    CommandLine|re|i: '\s([-/]d|-va\w*)\s+["'']?(0x)?0*1\b'
  service:
    CommandLine|contains: [windefend, wdnissvc]
    CommandLine|re|i: '\b(stop|delete|stop-service|disabled)\b'
  definitions:
    CommandLine|contains: removedefinitions
    CommandLine|re|i: '\s[-/]all\b'
  condition: 1 of them
---
title: Defender exclusion added
id: 8e680483-8269-47e4-9667-282bd0dcb284
author: decades
description: A command tells Microsoft Defender not to scan a folder, a program or a kind of file.
falsepositives: [Developers and installers that exclude their own folders]
tags: [attack.defense-impairment, attack.t1685]
level: medium
logsource: {product: windows, category: process_creation}
detection:
  preference:
    CommandLine|contains: [add-mppreference, set-mppreference, msft_mppreference]
    CommandLine|re|i: 'exclusion(p|e|i)'
  registry:
    CommandLine|contains: '\Windows Defender\Exclusions'
    CommandLine|re|i: '\sadd\s|(new|set)-itemproperty'
  condition: 1 of them
---
title: Auditing, Sysmon or the firewall turned off
id: 1ca862b9-fb98-49bb-8832-4aef98d16f5c
author: decades
description: A command stops Windows' auditing, its event log, Sysmon or the firewall.
falsepositives: [Troubleshooting a connection, Upgrading Sysmon, Applying a new audit policy]
tags: [attack.defense-impairment, attack.t1685.001, attack.t1686]
level: medium
logsource: {product: windows, category: process_creation}
detection:
  auditing:
    CommandLine|contains: auditpol
    CommandLine|re|i: '\s[-/](clear|remove|success:disable)\b'
  service:
    CommandLine|contains: [eventlog, sysmon]
    CommandLine|re|i: '\b(stop|delete|unload|stop-service)\s+(-name\s+)?"?(eventlog|sysmon(64|drv)?)\b|sysmon(64)?(\.exe)?"?\s+[-/]u\b'
  firewall:
    CommandLine|contains: firewall
    CommandLine|re|i: '\sstate\s+off\b|\sopmode\s+(mode=)?disable|set-netfirewallprofile.*\s-enabled[\s:]+\$?(false|0)'
  condition: 1 of them
---
title: Protection of credentials or scripts undone
id: 8ca329ad-03cd-4908-9e1e-fae4eaafd3d1
author: decades
description: A command makes LSASS keep plain passwords, removes its protection, or blinds the scanning of scripts (AMSI).
falsepositives: [An old program that needs WDigest]
tags: [attack.defense-impairment, attack.t1112, attack.t1685]
level: high
logsource: {product: windows, category: process_creation}
detection:
  wdigest:
    CommandLine|contains: uselogoncredential
    CommandLine|re|i: '\s([-/]d|-va\w*)\s+["'']?(0x)?0*1\b'
  protected_process:
    CommandLine|contains: runasppl
    CommandLine|re|i: '\s([-/]d|-va\w*)\s+["'']?(0x)?0+\b'
  amsi:
    CommandLine|contains: [amsiinitfailed, automation.amsiutils, amsiscanbuffer]
  condition: 1 of them
---
title: Built-in program runs a remote or inline script
id: 83149c01-9854-4732-9968-011d899fe028
author: decades
description: mshta, regsvr32, rundll32 or wmic runs a script from the network or its own command line, which passes application control.
falsepositives: [An old intranet application that is an HTA]
tags: [attack.stealth, attack.t1218.005, attack.t1218.010, attack.t1218.011, attack.t1220]
level: high
logsource: {product: windows, category: process_creation}
detection:
  mshta:
    - Image|endswith: '\mshta.exe'
    - OriginalFileName: mshta.exe
  script:
    CommandLine|re|i: '(https?|ftp):[/\\]|(java|vb)script:.*(getobject|\.run|\.exec|eval)'
  scriptlet:
    CommandLine|contains: [scrobj, regsvr32]
    CommandLine|re|i: '[-/]i:\s*"?((https?|ftp):|\\\\|\S+\.sct\b)'
  html_engine:
    CommandLine|contains|all: ['script:', mshtml]
  stylesheet:
    CommandLine|contains: 'format:'
    CommandLine|re|i: 'wmic.*[-/]format:\s*["'']?(https?:|\\\\)'
  condition: mshta and script or scriptlet or html_engine or stylesheet
---
title: Built-in program loads code from a writable folder
id: d018fe97-49cd-432f-b225-006aab92ba96
author: decades
description: A signed Windows program that can run other code is given a file in a temporary, public or download folder.
falsepositives: [Installers that unpack to a temporary folder]
tags: [attack.stealth, attack.t1218, attack.t1127.001]
level: medium
logsource: {product: windows, category: process_creation}
detection:
  program:
    Image|endswith:
      - '\cmstp.exe'
      - '\installutil.exe'
      - '\mavinject.exe'
      - '\msbuild.exe'
      - '\mshta.exe'
      - '\odbcconf.exe'
      - '\regasm.exe'
      - '\regsvcs.exe'
      - '\regsvr32.exe'
      - '\rundll32.exe'
  folder:
    CommandLine|re|i: '(\\(temp|users\\public|downloads|programdata|perflogs)|%te?mp%)\\[^\\]+$'
  opens_a_document:
    CommandLine|contains: [openas_rundll, imageview_fullscreen, fileprotocolhandler, zzzzinvokemanagedcustomaction]
  condition: program and folder and not opens_a_document
---
title: System program's name in another folder
id: 64a63308-19ef-4541-b8c7-fed4af6f060e
author: decades
description: A program has the name of one of Windows' core processes, but does not run from Windows' own folders.
falsepositives: [A program that happens to have such a name]
tags: [attack.stealth, attack.t1036.005]
level: high
logsource: {product: windows, category: process_creation}
detection:
  core_name:
    Image|endswith: ['\svchost.exe', '\lsass.exe', '\csrss.exe', '\smss.exe', '\winlogon.exe', '\wininit.exe', '\spoolsv.exe']
  own_folder:
    Image|re|i: '\\(windows|winnt|systemroot)\\(system32|syswow64|winsxs\\[^\\]+)\\[^\\]+$'
  # Some logs have only the program's name.
  any_folder:
    Image|re: '.\\'
  condition: core_name and any_folder and not own_folder
