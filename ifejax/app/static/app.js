// What the framework does not do: folders that are dropped whole, and a few matters of the browser.
"use strict";

// The cookie has the token now, and a reload must not load an example or an old form again.
history.replaceState(null, "", location.pathname + location.hash);

const ifejax = {
  // Set by a job's page: its batch, and the limits.
  uploads: null,

  async walk(entry) {
    if (entry.isFile) {
      const file = await new Promise((done, failed) => entry.file(done, failed));
      return [[entry.fullPath, file]];
    }
    const reader = entry.createReader();
    const found = [];
    // A reader gives its entries a hundred at a time.
    for (let some; (some = await new Promise((done) => reader.readEntries(done))).length; ) {
      for (const child of some) found.push(...(await this.walk(child)));
    }
    return found;
  },

  async add(files) {
    const { batch, maxBytes, maxFiles } = this.uploads;
    const shown = files.filter(([name]) => !/(^|\/)(\.|~\$|__MACOSX|Thumbs\.db)/.test(name));
    const names = [];
    const moved = [];
    const refused = [];
    const status = document.getElementById("uploading");
    if (shown.length > maxFiles) {
      refused.push(`These are ${shown.length} files. Add at most ${maxFiles} at a time.`);
      shown.length = 0;
    }
    for (const [count, [name, file]] of shown.entries()) {
      status.textContent = `Adding file ${count + 1} of ${shown.length}`;
      try {
        if (file.size > maxBytes) throw Error(`it is over ${maxBytes / 1e6} MB.`);
        const query = new URLSearchParams({ batch, name });
        const response = await fetch(`/upload?${query}`, { method: "PUT", body: file });
        const answer = await response.json();
        if (!response.ok) throw Error(answer.detail);
        names.push(answer.name);
        const depth = (path) => path.split("/").filter(Boolean).length;
        if (depth(answer.name) > depth(name)) moved.push(answer.name);
      } catch (error) {
        refused.push(`${file.name} was not added: ${error.message}`);
      }
    }
    status.textContent = "";
    emitEvent("added", { names, moved, refused });
  },

  choose(isFolder) {
    const input = Object.assign(document.createElement("input"), { type: "file", multiple: true });
    input.webkitdirectory = isFolder;
    input.onchange = () => this.add([...input.files].map((x) => [x.webkitRelativePath || x.name, x]));
    input.click();
  },

  // A part of the page that is drawn again would drop the keyboard's focus.
  focused: null,
  refocus() {
    setTimeout(() => {
      if (!this.focused || document.activeElement !== document.body) return;
      const same = `[aria-label="${CSS.escape(this.focused)}"]`;
      document.querySelector(`:is(input, select, button, [tabindex])${same}`)?.focus({ preventScroll: true });
    }, 50);
  },

  showError() {
    setTimeout(() => {
      const error = document.querySelector(".error");
      error?.scrollIntoView({ block: "center" });
      error?.closest(".field")?.querySelector("input")?.focus({ preventScroll: true });
    }, 400); // after a fold has opened
  },

  showChosen() {
    setTimeout(() => {
      const line = document.querySelector(".file.chosen");
      if (line) line.parentElement.scrollTop = line.offsetTop - line.parentElement.offsetTop;
    }, 50);
  },

  // Only a cookie can tell the server which colours to send with the page.
  switchColours() {
    const isDark = !document.body.classList.contains("body--dark");
    document.cookie = `ifejax-dark=${+isDark}; path=/; max-age=31536000; samesite=lax`;
    return isDark;
  },
};

addEventListener("focusin", (event) => {
  ifejax.focused = event.target.getAttribute("aria-label") ?? ifejax.focused;
});
// In a closed list each arrow key would make a choice, and so move files from role to role.
addEventListener("keydown", (event) => {
  const isChoosing = /^(Arrow\w+|\S)$/.test(event.key) && !(event.ctrlKey || event.metaKey || event.altKey);
  if (event.target.tagName !== "SELECT" || !isChoosing || !event.target.showPicker) return;
  event.preventDefault();
  event.target.showPicker();
});
addEventListener("pointerdown", () => (ifejax.focused = null));
addEventListener("dragover", (event) => {
  event.preventDefault(); // or the browser would open the file in place of the page
  document.body.classList.add("dragging");
});
addEventListener("dragleave", () => document.body.classList.remove("dragging"));
addEventListener("drop", async (event) => {
  event.preventDefault();
  document.body.classList.remove("dragging");
  if (!ifejax.uploads) return;
  const entries = [...event.dataTransfer.items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
  const found = await Promise.all(entries.map((entry) => ifejax.walk(entry)));
  if (found.length) ifejax.add(found.flat());
});
