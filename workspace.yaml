load_from:
  - python_module:
      module_name: cca_platform.definitions
      location_name: cca_platform
