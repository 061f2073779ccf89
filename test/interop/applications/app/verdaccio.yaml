storage: ./storage
web: { enable: false }
uplinks: {}
packages:
  "**": { access: $all, publish: $all }
log: { type: stdout, format: json, level: http }
