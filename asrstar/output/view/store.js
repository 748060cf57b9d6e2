// The browser's own storage: transcripts and their sounds, each under the transcript's key.
// What else belongs to one is under a list that begins with that key.

const outcome = (request) => new Promise((resolve, reject) => {
  request.onsuccess = () => resolve(request.result);
  request.onerror = () => reject(request.error);
});

let database;

async function connect() {
  // Pages that were saved earlier share this database, and could not open a later version.
  const request = indexedDB.open("asrstar", 1);
  request.onupgradeneeded = () => {
    request.result.createObjectStore("transcripts").createIndex("time", "time");
    request.result.createObjectStore("sounds");
  };
  database = await outcome(request);
  return database;
}

/** All the keys that are lists and begin so. */
export const keysUnder = (...start) => IDBKeyRange.bound(start, [...start, []]);

export async function read(shelf, key) {
  return outcome((database ?? await connect()).transaction(shelf).objectStore(shelf).get(key));
}

export async function readAll(shelf, keys) {
  return outcome((database ?? await connect()).transaction(shelf).objectStore(shelf).getAll(keys));
}

/**
 * `act` is given the shelf, and all or none of what it does there is kept.
 * Once connected, it begins at once, so it works as the page closes.
 */
export async function change(shelf, act) {
  const transaction = (database ?? await connect()).transaction(shelf, "readwrite");
  act(transaction.objectStore(shelf));
  await new Promise((resolve, reject) => {
    transaction.oncomplete = resolve;
    transaction.onabort = () => reject(transaction.error);
  });
}

export async function latestKey() {
  const transcripts = (database ?? await connect()).transaction("transcripts").objectStore("transcripts");
  return (await outcome(transcripts.index("time").openKeyCursor(null, "prev")))?.primaryKey;
}
