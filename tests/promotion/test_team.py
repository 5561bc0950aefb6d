"""Two clones with stores of their own, a git remote and a DVC remote."""

from workspaces import Workspace


def clone_of(origin, root):
    Workspace(origin.parent).run("git", "clone", "--quiet", origin, root)
    (clone := Workspace(root)).run("dvc", "pull")
    return clone


def share(workspace):
    workspace.commit()
    workspace.run("git", "push", "--quiet", "origin", "HEAD")
    workspace.run("dvc", "push")


def test_every_clone_ends_with_the_same_champion_through_a_promotion_and_a_rollback(workspace, tmp_path):
    first, origin, old = workspace, tmp_path / "origin.git", workspace.served()
    first.run("git", "init", "--quiet", "--bare", origin)
    first.run("git", "remote", "add", "origin", origin)
    first.run("dvc", "remote", "add", "--default", "shared", tmp_path / "remote")
    share(first)
    second = clone_of(origin, tmp_path / "second")
    assert "Running stage 'train" not in second.run("dvc", "repro")  # and `promote` fills its empty store
    assert second.served() == old
    assert sorted(run.info.run_name for run in second.runs()) == sorted(run.info.run_name for run in first.runs())
    assert second.run("git", "status", "--short") == ""

    better = second.make_real("pvs3", "better")
    second.run("dvc", "commit", "--force", "evaluate@pvs3")
    assert "is the new champion" in second.run("dvc", "repro")
    share(second)
    first.run("git", "pull", "--quiet", "origin", "HEAD")
    first.run("dvc", "pull")
    first.run("dvc", "repro", "--force", "--single-item", "promote")
    assert first.served()["segmenter"] == better
    assert first.mlflow.get_model_version_by_alias("elscope-segmenter", "champion").tags["model_id"] == better

    first.run("elscope", "rollback", "segmenter")
    share(first)
    third = clone_of(origin, tmp_path / "third")
    assert third.served() == first.served()
    assert "rolled it back" in third.run("dvc", "repro")
    assert third.served()["segmenter"] == old["segmenter"]
