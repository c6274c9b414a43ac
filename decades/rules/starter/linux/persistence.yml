title: SSH key authorised by a command
id: 3cec7599-8230-4b3e-8cbc-68934970eba6
author: decades
description: A command writes to an authorized_keys file, which lets a key's owner log on without a password.
falsepositives: [ssh-copy-id, Provisioning tools]
tags: [attack.persistence, attack.t1098.004]
level: medium
logsource: {product: linux, category: process_creation}
detection:
  written:
    CommandLine|contains: authorized_keys
    CommandLine|re: '(>\s*|\btee\s+(-\S+\s+)*|\b(cp|mv|install)\s[^;|&]*\s|\s-[oO]\s*)\S*authorized_keys2?(["''\s;]|$)'
  condition: written
---
title: Cron job installed by a command
id: c8c49563-5699-4575-a72f-599a7f55de8d
author: decades
description: A crontab is replaced from a pipe or a temporary file, or a command writes to cron's folders.
falsepositives: [Installers, Provisioning tools]
tags: [attack.persistence, attack.t1053.003]
level: medium
logsource: {product: linux, category: process_creation}
detection:
  crontab:
    CommandLine|contains: crontab
    CommandLine|re: '\bcrontab\s+(-u\s*\S+\s+)?(-(["''\s;]|$)|/(tmp|var/tmp|dev/shm)/)'
  folder:
    CommandLine|contains: [/etc/cron, /var/spool/cron]
    CommandLine|re: '(>\s*|\btee\s+(-\S+\s+)*|\b(cp|mv|install)\s[^;|&]*\s|\s-[oO]\s*)/(etc|var/spool)/cron\S*\s*($|[;&|<>"''])'
  condition: 1 of them
---
title: Setuid bit or capability granted
id: 2b4c7f6b-ee1e-45b1-9f88-08b4f7e21c7a
author: decades
description: A file is made to run with its owner's rights, or with the capability to become root.
falsepositives: [Installing packages, Building an image]
tags: [attack.privilege-escalation, attack.t1548.001]
level: medium
logsource: {product: linux, category: process_creation}
detection:
  mode:
    CommandLine|contains: chmod
    CommandLine|re: '\bchmod\s+(-\S+\s+)*(([ugoa]*[ua][ugoa]*)?[+=][rwx]*s[rwx]*|0?[4-7][0-7]{3})[\s,]'
  capability:
    CommandLine|contains|all: [setcap, cap_setuid]
  condition: 1 of them
---
title: Back door to root made
id: b826d6c0-822e-474b-ba61-5aa8d0bcfee0
author: decades
description: A shell or a temporary file is made setuid, a second account gets root's ID, or a library is preloaded into every program.
falsepositives: [A monitoring agent that installs itself in /etc/ld.so.preload]
tags: [attack.execution, attack.persistence, attack.privilege-escalation, attack.stealth, attack.t1548.001, attack.t1136.001, attack.t1574.006]
level: high
logsource: {product: linux, category: process_creation}
detection:
  setuid:
    CommandLine|contains: chmod
    CommandLine|re: '\bchmod\s+(-\S+\s+)*(([ugoa]*[ua][ugoa]*)?[+=][rwx]*s[rwx]*|0?[4-7][0-7]{3})\s+(/(tmp|var/tmp|dev/shm)/[^/\s]+|(\S*/)?(ba|da|z)?sh)(["''\s;]|$)'
  second_root:
    CommandLine|contains: [useradd, usermod, adduser]
    CommandLine|re: '\b(useradd|usermod|adduser)\s([^;|&]*\s)?(-o?u\s*|--uid[\s=])0(\s|$)'
  preload:
    CommandLine|contains: /etc/ld.so.preload
    CommandLine|re: '(>\s*|\btee\s+(-\S+\s+)*)/etc/ld\.so\.preload'
  condition: 1 of them
