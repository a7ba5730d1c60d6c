name: word-report
variables: { top: 3, ignore: the|and|is|in|on }

x-split: &split |
  tr -cs A-Za-z '\n' < {{text}} | tr A-Z a-z | grep -vxE -e {{ignore}} > {{words}}

tasks:
  harbour:
    inputs: { text: texts/harbour.txt }
    outputs: { words: out/harbour.words }
    command: *split

  mill:
    inputs: { text: texts/the miller's year.txt }
    outputs: { words: out/mill.words }
    command: *split

  tally:
    inputs: { first: out/harbour.words, second: out/mill.words }
    outputs: { counts: out/counts.tsv }
    executor: { kind: shell, env: { LC_ALL: C } }
    command: sort {{first}} {{second}} | uniq -c | sort -k1,1nr -k2 | awk '{print $2 "\t" $1}' > {{counts}}
    timeout: 1m

  report:
    inputs: { counts: out/counts.tsv }
    outputs: { report: out/report.md }
    function: ./src/steps.ts:report
