"""The local page of `calibrate serve`, on which a committee tries factors and assumptions.

The server keeps all the state, and the browser only shows it. A request changes the `Meeting`'s settings, and puts a
question to its `Worker`. Both post what there is to show in the `PageState`, for which the browser is always waiting.

A *meeting* is the work on one open problem. A *field* is a part of the problem that can be typed into, and a *change*
is what was typed. A factor is *held* if a calibration must keep its value. A *pin* is a result kept under a name.

| Module | Job |
|---|---|
| `server`, `guard`, `routes` | the web server, who may use it, and its requests |
| `loader`, `follower` | which problem is open, and the user's file as it is saved again |
| `fields`, `changes`, `holds`, `settings` | what can be changed, and the problem that results |
| `meeting`, `carrying`, `pins` | the actions, the changes on a new version of the file, and the pinned results |
| `documents`, `downloads`, `saved_meetings` | a meeting as a problem file, and as the record that is saved as it goes |
| `worker` | the thread that computes |
| `state`, `views`, `on_request`, `comparison`, `wording` | what the browser is given |
"""
