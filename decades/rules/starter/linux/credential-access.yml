title: Password hashes read
id: fb26d8ae-3188-4b59-8cc0-7bc650bd201c
author: decades
description: A program that shows or copies files is given /etc/shadow.
falsepositives: [Compliance checks, An administrator who looks at a locked account]
tags: [attack.credential-access, attack.t1003.008]
level: medium
logsource: {product: linux, category: process_creation}
detection:
  file:
    CommandLine|contains: [/etc/shadow, /etc/gshadow]
    CommandLine|re: '\b(cat|tac|less|more|head|tail|cp|scp|dd|tar|zip|base64|xxd|strings|[ef]?grep|g?awk|cut|sed|curl|unshadow)\s[^;|&]*/etc/g?shadow\b'
  database:
    CommandLine|contains: getent shadow
  condition: 1 of them
---
title: Private SSH keys searched for or read
id: a12c9568-ee85-4eb1-a961-229f747648a1
author: decades
description: A command looks for private SSH keys, or shows, packs or uploads one.
falsepositives: [A user who moves their key to another machine, Scanners for secrets]
tags: [attack.credential-access, attack.t1552.004]
level: medium
logsource: {product: linux, category: process_creation}
detection:
  key:
    CommandLine|contains: [id_rsa, id_ed25519, id_ecdsa, id_dsa]
    CommandLine|re: '\b(find|locate|cat|cp|tar|zip|base64|curl)\s[^;|&]*id_(rsa|ed25519|ecdsa|dsa)([\s*"'']|$)'
  content:
    CommandLine|contains|all: [grep, PRIVATE KEY]
  condition: 1 of them
