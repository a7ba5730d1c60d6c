/** Drops each link's query and fragment, where tokens tend to be. */
export function stripQueries(text: string): string {
  return text.replace(/https?:\/\/\S+/g, (link) => link.replace(/[?#].*/, ""));
}
