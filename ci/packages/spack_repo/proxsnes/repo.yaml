repo:
  namespace: proxsnes
  api: v2.0
