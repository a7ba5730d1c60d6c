// Core never imports reflect-metadata: that would cost more than the rest of the import, and an app that calls
// `Reflect.getMetadata` has loaded it already. Nor can core write to it early, because a standard method decorator
// is not told its class. So core listens for the library being asked about a target, and hands over its data then.

type Member = string | symbol | undefined;

/** The parts of reflect-metadata 0.2's protocol by which several stores serve one `Reflect`. */
interface Provider {
  isProviderFor(target: object, member: Member): boolean;
}
interface Providers {
  registerProvider(provider: Provider): void;
  getProvider(target: object, member: Member): Provider | undefined;
  setProvider(target: object, member: Member, provider: Provider): boolean;
}

const PROVIDERS = Symbol.for("@reflect-metadata:registry");
const READERS = ["getMetadata", "getOwnMetadata", "hasMetadata", "hasOwnMetadata"];
const LISTERS = ["getMetadataKeys", "getOwnMetadataKeys"];

const api = Reflect as unknown as Record<string, ((...args: unknown[]) => unknown) | undefined> & {
  [PROVIDERS]?: Providers;
};

let listening = false;
/** Set once a reflect-metadata 0.2 is known to be loaded, which then answers for older polyfills too. */
let modern = false;
let wrapped: unknown;

/** Has `onAsk` called before `Reflect` answers about a target, whichever library is loaded first. */
export function listenToReflect(onAsk: (target: object) => void): void {
  if (!listening && Object.isExtensible(Reflect)) {
    listening = true;
    modern = api[PROVIDERS] !== undefined;
    const providers = api[PROVIDERS] ?? installProviders();
    const { getProvider } = providers;
    providers.getProvider = (target, member) => {
      onAsk(target);
      return getProvider.call(providers, target, member);
    };
  }
  if (listening && !modern && api.getMetadata !== wrapped) wrapOlderPolyfill(onAsk);
}

export function defineInReflect(key: unknown, value: unknown, target: object, member: Member): void {
  api.defineMetadata?.(key, value, target, member);
}

/** reflect-metadata adopts the list of providers that it finds, so one that is loaded later reports here. */
function installProviders(): Providers {
  const owners = new WeakMap<object, Map<Member, Provider>>();
  let older: Provider | undefined;
  const providers: Providers = {
    registerProvider() {
      if (!modern) older = olderPolyfillAsProvider();
      modern = true;
    },
    getProvider: (target, member) =>
      owners.get(target)?.get(member) ?? (older?.isProviderFor(target, member) ? older : undefined),
    setProvider(target, member, provider) {
      const members = owners.get(target) ?? new Map<Member, Provider>();
      if (!members.has(member)) owners.set(target, members.set(member, provider));
      return members.get(member) === provider;
    },
  };
  Object.defineProperty(Reflect, PROVIDERS, { value: providers });
  return providers;
}

/** What reflect-metadata 0.2 does when it makes the list itself: data given to an older polyfill stays readable. */
function olderPolyfillAsProvider(): Provider | undefined {
  const { getOwnMetadataKeys } = api;
  if (!getOwnMetadataKeys) return undefined;
  const provider = {
    isProviderFor: (target: object, member: Member) => (getOwnMetadataKeys(target, member) as unknown[]).length > 0,
    OrdinaryDefineOwnMetadata: api.defineMetadata,
    OrdinaryHasOwnMetadata: api.hasOwnMetadata,
    OrdinaryGetOwnMetadata: api.getOwnMetadata,
    OrdinaryOwnMetadataKeys: getOwnMetadataKeys,
    OrdinaryDeleteMetadata: api.deleteMetadata,
  };
  return provider;
}

/** reflect-metadata 0.1 and its look-alikes have no providers. */
function wrapOlderPolyfill(onAsk: (target: object) => void): void {
  for (const name of [...READERS, ...LISTERS]) {
    const read = api[name];
    if (!read) continue;
    const position = LISTERS.includes(name) ? 0 : 1;
    api[name] = (...args) => {
      for (let at = args[position]; Object(at) === at; at = Object.getPrototypeOf(at)) onAsk(at as object);
      return read(...args);
    };
  }
  wrapped = api.getMetadata;
}
