title: Domain's administrators, controllers or trusts listed
id: 7678509d-5352-4985-9486-21c6a24642f5
author: decades
description: A command asks the directory for what an intruder needs first, with built-in programs or AdFind.
falsepositives: [Administrators, Inventory scripts]
tags: [attack.discovery, attack.t1069.002, attack.t1087.002, attack.t1482, attack.t1018]
level: medium
logsource: {product: windows, category: process_creation}
detection:
  groups:
    Image|endswith: ['\net.exe', '\net1.exe']
    CommandLine|re|i: '\sgroups?\s+(/do\w*\s+)?"?(domain|enterprise|schema) (admins|controllers|computers)"?(\s+/do\w*)?\s*$'
  trusts:
    CommandLine|contains: [domain_trusts, all_trusts, trusted_domains, '/dclist', '-dclist', trustdmp, objectclass=trusteddomain]
  service_accounts:
    CommandLine|contains: setspn
    CommandLine|re|i: '\s[-/]q\s+"?\*/\*'
  adfind:
    - Image|endswith: '\adfind.exe'
    - OriginalFileName: adfind.exe
  condition: 1 of them
---
title: Directory mapped with an attack tool
id: 6d3d2331-9ba6-40cd-a0ab-5b3239a2e1bc
author: decades
description: SharpHound or PowerView collects the directory's accounts, sessions and rights, under any name.
falsepositives: [A penetration test or an audit of the directory]
tags: [attack.discovery, attack.t1087.002, attack.t1069.002, attack.t1482]
level: high
logsource: {product: windows, category: process_creation}
detection:
  by_name:
    - Image|endswith: ['\sharphound.exe', '\azurehound.exe', '\sharpview.exe']
    - OriginalFileName: [sharphound.exe, sharpview.exe]
  by_commands:
    CommandLine|contains:
      - '-collectionmethod'
      - ' -c dconly'
      - invoke-bloodhound
      - invoke-sharefinder
      - invoke-userhunter
      - find-localadminaccess
      - find-domainuserlocation
      - get-domainspnticket
  condition: 1 of them
