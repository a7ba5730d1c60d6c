/** Calls `work` for each of `count` numbers with `width` calls under way, and sums what they give. */
export async function inFlight(
  count: number,
  width: number,
  work: (n: number, lane: number) => Promise<number>,
): Promise<number> {
  let [next, sum] = [0, 0];
  const drive = async (_: unknown, lane: number): Promise<void> => {
    while (next < count) {
      const value = await work(next++, lane);
      sum += value;
    }
  };
  await Promise.all(Array.from({ length: width }, drive));
  return sum;
}
