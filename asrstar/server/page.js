const element = (id) => document.getElementById(id);
const player = document.querySelector("audio");
const paragraph = document.querySelector("main p");
const DOUBTFUL = 0.5;
const DONE = "Click a word to hear it. Shaded words are doubtful.";
let heard = [], name = "", abandon = () => {}, stopSpeaking = null;

function say(text, failed = false) {
  element("status").textContent = text;
  element("status").classList.toggle("failed", failed);
}

function begin(title) {
  abandon();
  [heard, name] = [[], title];
  paragraph.replaceChildren();
  element("partial").textContent = "";
  element("srt").disabled = element("vtt").disabled = true;
}

function play(sound) {
  URL.revokeObjectURL(player.src);
  player.src = URL.createObjectURL(sound);
}

// `text` is the word with the spaces and lone marks around it.
function add(text, { start, end, confidence }) {
  const span = document.createElement("span"), spaced = text.startsWith(" ");
  span.textContent = text.trim();
  span.dataset.start = start;
  span.classList.toggle("doubtful", confidence < DOUBTFUL);
  paragraph.append(spaced ? " " : "", span);
  heard.push({ word: text.trim(), start, end, spaced });
  element("srt").disabled = element("vtt").disabled = false;
}

async function call(path, options = {}) {
  const headers = { authorization: `Bearer ${element("key").value}` };
  const response = await fetch(path, { ...options, headers });
  if (response.status === 401) {
    element("key-row").hidden = false;
    throw new Error("Enter this server's API key, and try again.");
  }
  if (!response.ok) throw new Error((await response.json()).error.message);
  return response;
}

async function* events(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = "", part; !(part = await reader.read()).done; ) {
    const blocks = (rest + part.value).split("\n\n");
    rest = blocks.pop();
    for (const block of blocks) yield JSON.parse(block.slice("data: ".length));
  }
}

async function upload(file) {
  begin(file.name.replace(/\.[^.]*$/, ""));
  const controller = new AbortController(), body = new FormData();
  abandon = () => controller.abort();
  body.append("stream", "true");
  body.append("file", file);
  play(file);
  say("Working…");
  const options = { method: "POST", body, signal: controller.signal };
  for await (const event of events(await call("v1/audio/transcriptions", options))) {
    if (event.error) throw new Error(event.error.message);
    if (event.word) add(event.delta, event.word);
    else return say([...event.warnings, heard.length ? DONE : "No speech was heard."].join(" "));
  }
  throw new Error("The connection broke off. The text is not whole.");
}

function wav(chunks, rate) {
  const size = chunks.reduce((total, chunk) => total + chunk.byteLength, 0);
  const numbers = (...values) => Uint32Array.from(values);
  const monoPcm = 0x10001, twoBytes16Bits = 0x100002;
  const format = numbers(16, monoPcm, rate, 2 * rate, twoBytes16Bits);
  const parts = ["RIFF", numbers(36 + size), "WAVEfmt ", format, "data", numbers(size), ...chunks];
  return new Blob(parts, { type: "audio/wav" });
}

async function speak() {
  await call("v1/models"); // a refused socket would not say that it wants a key
  if (!navigator.mediaDevices) throw new Error("The microphone needs localhost or HTTPS.");
  const stream = await navigator.mediaDevices.getUserMedia({ audio: true });
  const context = new AudioContext(), chunks = [];
  await context.audioWorklet.addModule("capture.js");
  const capture = new AudioWorkletNode(context, "capture", { numberOfOutputs: 0 });
  begin("speech");
  const address = new URL(`?api_key=${encodeURIComponent(element("key").value)}`, location);
  const socket = new WebSocket(address.href.replace(/^http/, "ws"));
  const release = () => {
    if (context.state !== "closed" && stopSpeaking) context.close();
    stream.getTracks().forEach((track) => track.stop());
    capture.port.onmessage = stopSpeaking = null;
    element("speak").textContent = "Speak";
  };
  stopSpeaking = () => { release(); socket.send('{"eof" : 1}'); };
  abandon = () => { socket.onclose = socket.onmessage = null; release(); socket.close(); };
  capture.port.onmessage = ({ data }) => { chunks.push(data); socket.send(data); };
  socket.onopen = () => {
    socket.send(JSON.stringify({ config: { sample_rate: context.sampleRate } }));
    context.createMediaStreamSource(stream).connect(capture);
    element("speak").textContent = "Stop";
    say("Listening…");
  };
  socket.onmessage = ({ data }) => {
    const reply = JSON.parse(data);
    element("partial").textContent = reply.partial ?? "";
    for (const word of reply.result ?? []) add(` ${word.word}`, { ...word, confidence: word.conf });
  };
  socket.onclose = ({ code, reason }) => {
    release();
    play(wav(chunks, context.sampleRate));
    if (code === 1000) say(DONE);
    else say(reason || "The server is busy, or has gone.", true);
  };
}

async function save(format) {
  const duration = Number.isFinite(player.duration) ? player.duration : heard.at(-1).end;
  const body = JSON.stringify({ format, duration, words: heard });
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await call("subtitles", { method: "POST", body })).blob());
  link.download = `${name}.${format}`;
  link.click();
}

const shown = (work) => work.catch((error) => error.name === "AbortError" || say(error.message, true));

element("file").onchange = ({ target }) => {
  if (target.files[0]) shown(upload(target.files[0]));
  target.value = ""; // so that the same file can be tried again
};
element("speak").onclick = () => (stopSpeaking ? stopSpeaking() : shown(speak()));
for (const format of ["srt", "vtt"]) element(format).onclick = () => shown(save(format));
for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    event.preventDefault();
    document.body.classList.toggle("dragging", kind === "dragover");
    if (kind === "drop" && event.dataTransfer.files[0]) shown(upload(event.dataTransfer.files[0]));
  });
}
