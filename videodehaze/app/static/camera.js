import { find, sentence, setText } from "./dom.js";
import { getJson, sendJson } from "./request.js";
import { clock } from "./words.js";

const SENDING =
  "Other programs can now choose the virtual camera, such as “OBS Virtual Camera”, in their video settings.";

/** The Camera tab. The app holds the camera's state, so all pages show the same. */
export class Camera {
  state = { state: "off", source: null, recordedSeconds: null };
  #devices = null;

  constructor({ link, stage, queue, notices }) {
    Object.assign(this, { stage, notices });
    link.on("camera", (state) => this.#show(state));
    const list = find("#device");
    const turnOn = async (source) => queue.expect(await this.#ask("camera", { source }, "The camera cannot be used."));
    list.onchange = () => this.state.source !== null && turnOn(list.value);
    find("#power").onclick = () => {
      if (this.state.source !== null) turnOn(null);
      else if (this.#devices?.length) turnOn(list.value);
      else this.search();
    };
    find("#snapshot").onclick = async () =>
      queue.expect(await this.#ask("camera/snapshot", {}, "There is no snapshot."));
    find("#record").onclick = async () => {
      queue.expect(
        await this.#ask("camera/recording", { on: this.state.recordedSeconds === null }, "Recording failed."),
      );
    };
    find("#send").onclick = () =>
      this.#ask("camera/sending", { on: !this.state.isSending }, "Other programs cannot get the picture.");
  }

  async search() {
    this.#show(this.state);
    this.#devices = await getJson("cameras", { isSlow: true }).catch(() => []);
    find("#device").replaceChildren(...this.#devices.map(([source, name]) => new Option(name, source)));
    this.#show(this.state);
  }

  async #ask(path, content, failure) {
    this.notices.set("camera", null);
    try {
      return await sendJson("POST", path, content);
    } catch (error) {
      if (error.status) this.notices.set("camera", `${failure} ${sentence(error.message)}`);
      return [];
    }
  }

  #show(camera) {
    const { source, state, recordedSeconds, recordingProblem, isSending, sendingProblem } = (this.state = camera);
    const [isOn, isRecording] = [source !== null, recordedSeconds !== null];
    if (isOn) find("#device").value = source;
    find("#device").hidden = !this.#devices?.length;
    setText(find("#power"), isOn ? "Turn off" : this.#devices?.length ? "Turn on" : "Look again");
    find("#power").classList.toggle("primary", !isOn);
    find("#snapshot").disabled = state !== "online";
    find("#record").disabled = state !== "online" && !isRecording;
    find("#send").disabled = state !== "online" && !isSending;
    find("#record").setAttribute("aria-pressed", isRecording);
    setText(find("#record"), isRecording ? `Stop · ${clock(recordedSeconds)}` : "Record");
    find("#send").setAttribute("aria-pressed", isSending);
    setText(find("#send"), isSending ? "Stop sending" : "Send to other programs");
    setText(find("#camera-tab span"), isRecording ? "Recording" : isOn ? "Camera is on" : "Camera");
    this.notices.set("recording", recordingProblem && `The recording has stopped. ${sentence(recordingProblem)}`);
    this.notices.set(
      "sending failed",
      sendingProblem && `Other programs cannot get the picture. ${sentence(sendingProblem)}`,
    );
    this.notices.set("sending", isSending ? SENDING : null, { kind: "info" });
    if (this.stage.source === "camera") this.stage.showAbsence(...this.#absence());
  }

  #absence() {
    const { state, problem } = this.state;
    if (state === "online") return [null];
    if (state === "connecting") return ["Starting the camera…"];
    if (state !== "off") return ["The camera gives no picture", problem ? sentence(problem) : ""];
    if (this.#devices === null) return ["Looking for cameras…"];
    if (!this.#devices.length) return ["No camera was found", "Plug one in, and look again."];
    return ["The camera is off", "Turn it on to see it dehazed, to record it, or to use it in OBS and video calls."];
  }
}
