from launcher.deploy.ansible import Ansible, Outcome
from launcher.deploy.hosts import Host
from launcher.deploy.remedies import NEEDS_PASSWORD, WRONG_PASSWORD

WANTED = {Host("a"): "one", Host("open"): None, Host("b"): "two", Host("c"): "one"}


def sudo(self, playbook, variables, password):
    refusal = WRONG_PASSWORD if password else NEEDS_PASSWORD
    return {h: Outcome(failure=refusal * (WANTED[h] not in (None, password))) for h in variables}


def user(answers, questions):
    def answer(question):
        questions.append(question.removeprefix("sudo password on "))
        return answers.pop(0)

    return Ansible(print, ask_password=answer)


def failures(ansible):
    return [each.failure for each in ansible.play("status", {h: {} for h in WANTED}).values()]


def test_each_password_is_asked_for_once_and_only_where_it_is_wanted(monkeypatch):
    monkeypatch.setattr(Ansible, "_play", sudo)
    ansible = user(["slip", "one", "two"], questions := [])
    assert failures(ansible) == failures(ansible) == [""] * 4
    assert questions == ["a, b and c", "a, b and c", "b"]


def test_three_wrong_passwords_end_the_asking(monkeypatch):
    monkeypatch.setattr(Ansible, "_play", sudo)
    assert failures(user(["one", "x", "y", "z"], [])) == ["", "", WRONG_PASSWORD, ""]
