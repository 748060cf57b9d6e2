// The browser's own storage: transcripts and their sounds, each under the transcript's key.

const outcome = (request) => new Promise((resolve, reject) => {
  request.onsuccess = () => resolve(request.result);
  request.onerror = () => reject(request.error);
});

let database;

async function connect() {
  const request = indexedDB.open("asrstar", 1);
  request.onupgradeneeded = () => {
    request.result.createObjectStore("transcripts").createIndex("time", "time");
    request.result.createObjectStore("sounds");
  };
  database = await outcome(request);
  return database;
}

export async function read(shelf, key) {
  return outcome((database ?? await connect()).transaction(shelf).objectStore(shelf).get(key));
}

/** An undefined value deletes. Once connected, it begins at once, so it works as the page closes. */
export async function write(shelf, key, value) {
  const transaction = (database ?? await connect()).transaction(shelf, "readwrite");
  if (value === undefined) transaction.objectStore(shelf).delete(key);
  else transaction.objectStore(shelf).put(value, key);
  transaction.commit();
  await new Promise((resolve, reject) => {
    transaction.oncomplete = resolve;
    transaction.onabort = () => reject(transaction.error);
  });
}

export async function latestKey() {
  const transcripts = (database ?? await connect()).transaction("transcripts").objectStore("transcripts");
  return (await outcome(transcripts.index("time").openKeyCursor(null, "prev")))?.primaryKey;
}
