/** The part of vitest's JSON report that is counted. */
export interface VitestReport {
  testResults: { status: string; assertionResults: { status: string }[] }[];
}

/** One line for several runs. A file that failed with no failed test, as when it cannot be imported, is one failure. */
export function testCounts(reports: VitestReport[]): string {
  let passed = 0;
  let failed = 0;
  for (const file of reports.flatMap((report) => report.testResults)) {
    const count = (status: string): number => file.assertionResults.filter((test) => test.status === status).length;
    passed += count("passed");
    failed += Math.max(count("failed"), file.status === "failed" ? 1 : 0);
  }
  return `${passed} passed, ${failed} failed`;
}
