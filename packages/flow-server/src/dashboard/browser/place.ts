/** What is on screen. It lives in the fragment, so that links and the back button work wherever the page is mounted. */
export interface Place {
  readonly run?: string | undefined;
  readonly state?: string | undefined;
  readonly workflow?: string | undefined;
}

export function currentPlace(): Place {
  const fields = new URLSearchParams(location.hash.slice(1));
  const read = (name: keyof Place): string | undefined => fields.get(name) || undefined;
  return { run: read("run"), state: read("state"), workflow: read("workflow") };
}

export function linkTo(change: Place): string {
  const fields = new URLSearchParams();
  for (const [name, value] of Object.entries({ ...currentPlace(), ...change })) if (value) fields.set(name, value);
  return `#${fields}`;
}

export function goTo(change: Place): void {
  location.hash = linkTo(change);
}
