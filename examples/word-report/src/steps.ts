import type { FunctionTask } from "@reg/make";

export async function report(task: FunctionTask): Promise<void> {
  const rows = (await task.input("counts").readText()).trim().split("\n");
  const top = rows.slice(0, Number(task.variables.top)).map((row) => `- ${row.replace("\t", ": ")}\n`);
  await task.output("report").writeText(`${rows.length} different words. The most frequent:\n${top.join("")}`);
}
