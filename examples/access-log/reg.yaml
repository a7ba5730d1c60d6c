# The kinds gzip and bash come from reg-plugin-pipes, which only has to be installed.
name: access-log
variables: { from: 400 }

tasks:
  archive:
    inputs: { log: requests.txt }
    outputs: { archive: { kind: gzip, path: out/requests.gz } }
    command: gzip < {{log}} > {{archive}}

  errors:
    inputs: { archive: { kind: gzip, path: out/requests.gz } }
    outputs: { errors: out/errors.txt }
    executor: { kind: bash, locale: C }
    command: |
      gzip -dc {{archive}} |
        awk -v from={{from}} '$4 >= from { seen[$4 " " $3]++ } END { for (key in seen) print seen[key], key }' |
        sort -nr > {{errors}}
