title: File downloaded with certutil
id: 7bc09196-08b3-4560-ba2e-7559141b2feb
author: decades
description: The certificate tool fetches something from the web that is not a certificate or a revocation list.
falsepositives: [An administrator on a server without another way to download]
tags: [attack.command-and-control, attack.t1105]
level: high
logsource: {product: windows, category: process_creation}
detection:
  fetches:
    CommandLine|contains: [urlcache, verifyctl]
    CommandLine|re|i: '\s"?[-/–—―](urlcache|verifyctl)\b'
  from_the_web:
    CommandLine|re|i: '(https?|ftp):'
  certificates:
    CommandLine|re|i: '://\S+\.(crl|crt|cer|p7b|stl)"?(\s|$)|\sdelete\s*$'
  condition: fetches and from_the_web and not certificates
---
title: File downloaded or decoded with a built-in program
id: 3d8bddcb-9cb5-4f54-bcaf-edbd4373275a
author: decades
description: BITS, the installer, Defender's tool or curl fetches a file from the web, or certutil decodes one.
falsepositives: [Installation scripts, Decoding a certificate]
tags: [attack.stealth, attack.command-and-control, attack.t1105, attack.t1197, attack.t1140]
level: medium
logsource: {product: windows, category: process_creation}
detection:
  bits:
    CommandLine|contains: bitsadmin
    CommandLine|re|i: '\s[-/](transfer|addfile)\s.*https?:|\s[-/]setnotifycmdline\s'
  installer:
    Image|endswith: '\msiexec.exe'
    CommandLine|re|i: '[-/](i|package)\s*"?https?:'
  defender:
    CommandLine|contains|all: [mpcmdrun, downloadfile]
  curl:
    Image|endswith: '\curl.exe'
    CommandLine|re|i: '\s(-[a-z]*o|--output)\s.*\.(exe|dll|ps1|bat|vbs|hta)\b'
  decoded:
    CommandLine|contains: certutil
    CommandLine|re|i: '\s"?[-/–—―]decode(hex)?\b'
  condition: 1 of them
---
title: Tunnel opened
id: 544f3175-8e1b-4c9f-9e92-05e59e813701
author: decades
description: ngrok, Cloudflare, Chisel, SSH or a port proxy makes an inside port reachable from elsewhere.
falsepositives: [Developers who share a local service, Port proxies for WSL]
tags: [attack.command-and-control, attack.t1572, attack.t1090]
level: medium
logsource: {product: windows, category: process_creation}
detection:
  tool:
    Image|endswith: ['\ngrok.exe', '\chisel.exe', '\frpc.exe', '\cloudflared.exe']
  renamed:
    CommandLine|contains: [' tcp 3389', ' R:socks', ' tunnel --url ', ' tunnel run --token ']
  reverse_ssh:
    Image|endswith: ['\ssh.exe', '\plink.exe']
    CommandLine|re: '\s-[a-zA-Z]*R\s*\S*\d'
  port_proxy:
    CommandLine|contains: portproxy
    CommandLine|re|i: 'portproxy\s+(a|ad|add|set)\s'
  condition: 1 of them
---
title: Reverse shell on Windows
id: 18db7b46-c6c9-48ac-a454-210a06f604c5
author: decades
description: Netcat or PowerShell connects a shell to a network socket.
falsepositives: [A penetration test]
tags: [attack.execution, attack.command-and-control, attack.t1095, attack.t1059]
level: high
logsource: {product: windows, category: process_creation}
detection:
  netcat:
    CommandLine|contains: ['-e cmd', '-e powershell', '--exec cmd', '--exec powershell', '-e c:\windows\system32\cmd']
    CommandLine|re: '\s\d{2,5}(\s|$)'
    CommandLine|re|i: '(-e|--exec) \S*(cmd|powershell)\b'
  powershell:
    CommandLine|contains|all: [sockets.tcpclient, getstream]
    CommandLine|re|i: '\b(iex|invoke-expression)\b'
  known_script:
    CommandLine|contains: [invoke-powershelltcp, 'powercat -']
  condition: 1 of them
