title: Encoded PowerShell
id: b3aa4c25-0e92-476d-8894-75f646cb91ab
author: decades
description: PowerShell is given its commands in Base64.
falsepositives: [Management tools such as Ansible and Configuration Manager, Editors and installers]
tags: [attack.execution, attack.stealth, attack.t1059.001, attack.t1027.010]
level: medium
logsource: {product: windows, category: process_creation}
detection:
  powershell:
    - Image|endswith: ['\powershell.exe', '\pwsh.exe']
    - OriginalFileName: [powershell.exe, pwsh.dll]
    - CommandLine|contains: [powershell, pwsh]
  encoded:
    CommandLine|re|i: '\s"?[-/–—―]{1,2}e(c|nc?o?d?|ncode[a-z]*)?"?\s+["'']?[a-z0-9+/]{16}|frombase64string.*\b(iex|invoke-expression)\b|\b(iex|invoke-expression)\b.*frombase64string'
  condition: powershell and encoded
---
title: Encoded PowerShell that hides or downloads
id: 8a705f28-dc1d-4aa3-9769-ecae9352585e
author: decades
description: Encoded PowerShell has the shortened flag for a hidden window that attack kits write, or code that downloads a script.
falsepositives: [A management tool that installs software in this way]
tags: [attack.execution, attack.stealth, attack.t1059.001, attack.t1027.010]
level: high
logsource: {product: windows, category: process_creation}
detection:
  powershell:
    - Image|endswith: ['\powershell.exe', '\pwsh.exe']
    - OriginalFileName: [powershell.exe, pwsh.dll]
    - CommandLine|contains: [powershell, pwsh]
  encoded:
    CommandLine|re|i: '\s"?[-/–—―]{1,2}e(c|nc?o?d?|ncode[a-z]*)?"?\s+["'']?[a-z0-9+/]{16}'
  hidden:
    CommandLine|re|i: '\s[-/–—―]w(in?)?\s+["'']?(h[a-z]*|1)\b'
  downloads:
    CommandLine|wide|base64offset|contains: [DownloadString, downloadstring, DownloadData, Sockets.TCPClient, Sockets.TcpClient]
  condition: powershell and encoded and (hidden or downloads)
---
title: PowerShell downloads from the web
id: 4475bd70-e512-42f1-9360-2c71dad58ea9
author: decades
description: PowerShell's command line downloads a file or a script.
falsepositives: [Installing software such as Chocolatey, Scripts that call a web service]
tags: [attack.execution, attack.command-and-control, attack.t1059.001, attack.t1105]
level: medium
logsource: {product: windows, category: process_creation}
detection:
  powershell:
    - Image|endswith: ['\powershell.exe', '\pwsh.exe']
    - OriginalFileName: [powershell.exe, pwsh.dll]
    - CommandLine|contains: [powershell, pwsh]
  downloads:
    - CommandLine|contains: [downloadstring, downloadfile, downloaddata, start-bitstransfer]
    - CommandLine|re|i: '\b(invoke-webrequest|invoke-restmethod|iwr|irm|curl|wget)\b.*(\s-outf|\b(iex|invoke-expression)\b)'
    - CommandLine|re|i: '\b(iex|invoke-expression)\b.*\b(invoke-webrequest|invoke-restmethod|iwr|irm|curl|wget)\b'
  condition: powershell and downloads
---
title: PowerShell covertly runs a download
id: 0507cfae-44cd-489a-be47-5f7e94895d6c
author: decades
description: PowerShell runs what it downloads, in a hidden window or from a bare IP address.
falsepositives: [A deployment script that fetches its code from an internal address]
tags: [attack.execution, attack.command-and-control, attack.t1059.001, attack.t1105]
level: high
logsource: {product: windows, category: process_creation}
detection:
  runs:
    CommandLine|contains: [iex, invoke-expression]
    CommandLine|re|i: '\b(iex|invoke-expression)\b'
  downloads:
    CommandLine|re|i: 'download(string|data)|\b(invoke-webrequest|invoke-restmethod|iwr|irm|curl|wget)\b'
  covertly:
    CommandLine|re|i: '\s[-/–—―]w[a-z]*\s+["'']?(h[a-z]*|1)\b|https?://\d+\.\d+\.\d+\.\d+[:/''"]'
  condition: runs and downloads and covertly
---
title: Office starts a script host
id: 95abdc20-1a5f-44d5-8b47-e3518976d726
author: decades
description: Word, Excel or another Office program starts PowerShell, or a program that runs or fetches code, as a malicious document does.
falsepositives: [A business macro or add-in that runs a script]
tags: [attack.initial-access, attack.execution, attack.t1204.002, attack.t1566.001]
level: high
logsource: {product: windows, category: process_creation}
detection:
  office:
    ParentImage|endswith: ['\winword.exe', '\excel.exe', '\powerpnt.exe', '\outlook.exe', '\onenote.exe', '\mspub.exe', '\visio.exe']
  host_by_name:
    - Image|endswith: ['\powershell.exe', '\pwsh.exe', '\mshta.exe', '\wscript.exe', '\cscript.exe', '\regsvr32.exe', '\certutil.exe', '\bitsadmin.exe', '\msdt.exe', '\schtasks.exe', '\wmic.exe']
    - OriginalFileName: [powershell.exe, pwsh.dll, mshta.exe, wscript.exe, cscript.exe]
  host_through_cmd:
    Image|endswith: '\cmd.exe'
    CommandLine|re|i: '\b(powershell|pwsh|mshta|wscript|cscript|regsvr32|rundll32|certutil|bitsadmin|curl|schtasks)\b|\w\^\w'
  equation_editor:
    ParentImage|endswith: '\eqnedt32.exe'
    Image|endswith: ['\cmd.exe', '\powershell.exe', '\mshta.exe']
  condition: office and 1 of host_* or equation_editor
---
title: Office starts a command prompt
id: 9f5a8110-6ed1-4034-b86e-d7e68b40ac51
author: decades
description: Word, Excel or another Office program starts cmd.
falsepositives: [A business macro that copies files or runs a batch file]
tags: [attack.execution, attack.t1204.002, attack.t1059.003]
level: medium
logsource: {product: windows, category: process_creation}
detection:
  office:
    ParentImage|endswith: ['\winword.exe', '\excel.exe', '\powerpnt.exe', '\outlook.exe', '\onenote.exe', '\mspub.exe', '\visio.exe']
  prompt:
    - Image|endswith: '\cmd.exe'
    - OriginalFileName: cmd.exe
  condition: office and prompt
