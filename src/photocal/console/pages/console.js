// What must work even when the page has lost its socket to the console.

const BY_HAND = "Run “photocal safe” with the bench file in a terminal, or see to the bench by hand.";

function tell(words) {
  const line = document.getElementById("offline");
  if (line && line.textContent !== words) line.textContent = words;
}

let refusal = "";

async function makeSafe() {
  try {
    const reply = await fetch("/safe", { method: "POST", signal: AbortSignal.timeout(5000) });
    refusal = reply.ok || window.socket?.connected ? "" : `Make safe was refused, as this page's token is no longer valid. ${BY_HAND}`;
  } catch {
    refusal = `Make safe did not reach the console. ${BY_HAND}`;
  }
  tell(refusal);
}

document.addEventListener("click", (event) => {
  if (event.target.closest("#make-safe")) makeSafe();
  if (event.target.closest("#theme")) {
    const theme = document.documentElement.dataset.dark === "1" ? "light" : "dark";
    document.cookie = `photocal-theme=${theme}; path=/; max-age=31536000; samesite=strict`;
    location.reload();
  }
});

// A browser allows sound only once the page has been touched.
let audio = null;

function chime() {
  if (!navigator.userActivation?.hasBeenActive) return;
  audio ??= new AudioContext();
  const tone = new OscillatorNode(audio, { frequency: 880 });
  const level = new GainNode(audio, { gain: 0.15 });
  level.gain.exponentialRampToValueAtTime(0.001, audio.currentTime + 0.8);
  tone.connect(level).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + 0.8);
}

let announced = { prompt: null, at: 0 };

setInterval(() => {
  const isCutOff = Boolean(window.did_handshake) && !window.socket.connected;
  document.documentElement.classList.toggle("cut-off", isCutOff);
  tell(refusal || (isCutOff ? "The console does not answer, so this page is out of date. A run goes on without it." : ""));

  const prompt = document.getElementById("prompt")?.dataset.number;
  if (prompt && !isCutOff && (prompt !== announced.prompt || Date.now() > announced.at + 60000)) {
    announced = { prompt, at: Date.now() };
    chime();
  }
}, 500);
