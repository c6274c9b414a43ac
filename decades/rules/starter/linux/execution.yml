title: Reverse shell on Linux
id: b00d0447-939b-4f25-bacf-717167328a06
author: decades
description: A shell is connected to a network socket, by the shell itself, Netcat, socat or a script's one line.
falsepositives: [A penetration test]
tags: [attack.execution, attack.command-and-control, attack.t1059.004, attack.t1095]
level: high
logsource: {product: linux, category: process_creation}
detection:
  device:
    CommandLine|contains: [/dev/tcp/, /dev/udp/]
    CommandLine|re: 'sh\s+-[a-z]*i\b.*/dev/(tcp|udp)/|/dev/(tcp|udp)/.*(0>&1|0<&[1-9]|sh\s+(-i|0?<&\d))'
  netcat:
    CommandLine|contains: ['nc ', ncat, netcat, 'nc.']
    CommandLine|re: '\b(nc|ncat|netcat)(\.\w+)?\s([^;|&]*\s)?(-[a-z]*[ec]|--(sh-)?exec)[\s=]*["'']?(/\S*/)?(ba|da|z|a)?sh\b'
  pipe:
    CommandLine|contains: [mkfifo, mknod]
    CommandLine|re: '\b(ba|da|z|a)?sh\b[^;]*\|\s*(nc|ncat|netcat|telnet|openssl)\s|\b(nc|ncat|netcat|telnet)\s[^;]*\|\s*(/\S*/)?(ba|da|z|a)?sh\b'
  socat:
    CommandLine|contains: socat
    CommandLine|re|i: '(tcp|udp|ssl).*(exec|system):["'']?(/\S*/)?(ba|da|z|a)?sh\b|(exec|system):["'']?(/\S*/)?(ba|da|z|a)?sh\b.*(tcp|udp|ssl)'
  script:
    CommandLine|contains: [socket, fsockopen]
    CommandLine|re|i: '(socket|fsockopen).*(dup2|pty\.spawn|/bin/(ba)?sh -i|[^a-z]sh -i)'
  condition: 1 of them
---
title: Download piped to a shell
id: 8095e1cc-620d-499f-9c22-b2fbf9d7165b
author: decades
description: What curl or wget fetches, or what Base64 decodes to, is run at once.
falsepositives: [The installers of many developers' tools]
tags: [attack.execution, attack.command-and-control, attack.t1059.004, attack.t1105]
level: medium
logsource: {product: linux, category: process_creation}
detection:
  fetches:
    CommandLine|contains: [curl, wget, base64]
  runs:
    - CommandLine|re: '\b(curl|wget|base64\s+(-d|--decode))\b[^;]*[^|]?\|\s*(sudo\s+(-\S+\s+)*)?(/\S*/)?((ba|da|z|a)?sh|python[\d.]*|perl)(\s+-s?)?(\s+--.*)?\s*($|[;&>)"''])'
    - CommandLine|re: '\b(ba|da|z|a)?sh\s+(-c\s+["'']?\$|<)\((curl|wget)\b'
  condition: fetches and runs
---
title: Download from a bare address run at once
id: fe22bf3b-f7cd-41f3-8b8f-ea76e3240606
author: decades
description: A script or program is fetched from a public IP address without a name, and piped to a shell or made executable.
falsepositives: [Provisioning from a server that has no name]
tags: [attack.execution, attack.command-and-control, attack.t1059.004, attack.t1105]
level: high
logsource: {product: linux, category: process_creation}
detection:
  fetches_and_runs:
    CommandLine|contains: [curl, wget]
    CommandLine|re: '\b(curl|wget)\s([^;|]*([\s"'']|://))?\d+\.\d+\.\d+\.\d+[:/].*(\|\s*(sudo\s+)?(/\S*/)?(ba|da|z|a)?sh\b|chmod\s+([ua]?\+x|0?7\d\d)\s)'
  inside:
    CommandLine|re: '[\s/"''](10\.\d+|127\.\d+|192\.168|169\.254|172\.(1[6-9]|2\d|3[01]))\.\d+\.\d+[:/]'
  condition: fetches_and_runs and not inside
