# Settings for every run. Snakemake finds them through the `profiles` link beside the Snakefile.

# An output's path holds a key of all that it depends on, so no other trigger is needed; `code`
# would rerun everything after a reinstall, since it goes by the scripts' times.
rerun-triggers: [input]
max-checksum-file-size: 0
# studybase holds a lock of its own, which ends with the process, and writes outputs atomically.
nolock: true
ignore-incomplete: true
# Report every source's mistakes at once.
keep-going: true
scheduler: greedy
