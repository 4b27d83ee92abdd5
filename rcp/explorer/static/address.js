// The page's address holds its state after the #, which a browser keeps over a reload.

const REST_MS = 120; // browsers refuse an address that changes ten times a second
let waiting = null;
let resting = false;

/** The state in the address: null if there is none. It throws if the address is cut short or mistyped. */
export function readAddress() {
  if (location.hash.length < 2) return null;
  const state = JSON.parse(decodeURIComponent(location.hash.slice(1)));
  if (typeof state?.policy?.start !== "string") throw new SyntaxError("no policy");
  return state;
}

export function writeAddress(state) {
  waiting = "#" + encodeURIComponent(JSON.stringify(state));
  if (!resting) flush();
}

function flush() {
  resting = waiting !== null;
  if (resting) setTimeout(flush, REST_MS);
  write();
}

function write() {
  if (waiting !== null) history.replaceState(null, "", waiting);
  waiting = null;
}

// The end of a gesture does not wait, since a reload may come next.
for (const event of ["pointerup", "click", "keyup"]) addEventListener(event, write);
