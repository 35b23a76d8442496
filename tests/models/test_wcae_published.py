import pytest
import torch

from afdl.errors import AfdlError
from afdl.models import PublishedWCAE
from scripts.plain_models import PlainWCAE


def parameter_count(model):
    return sum(parameter.numel() for parameter in model.parameters())


def twins(wavelet, kernel_size, dropout):
    tuned = PublishedWCAE(wavelet, length=64, kernel_size=kernel_size, dropout=dropout)
    plain = PlainWCAE(wavelet, kernel_size, dropout)
    for name, parameter in tuned.named_parameters():
        if "norm" in name:
            parameter.data += 0.2 * torch.randn_like(parameter)
        plain.get_parameter(name).data.copy_(parameter)
    return tuned, plain


@pytest.mark.parametrize(
    ("wavelet", "kernel_size", "dropout"),
    [("sym4", 3, 0.1), ("bior3.5", 4, 0.0), ("haar", 1, 0.3), ("db2", 6, 0.1), ("coif2", 7, 0.0)],
)
def test_the_tuned_network_equals_the_plain_one(make_batch, wavelet, kernel_size, dropout):
    tuned, plain = twins(wavelet, kernel_size, dropout)
    batch = make_batch(torch.randn(6, 64).cumsum(1))
    torch.manual_seed(1)
    loss = tuned.loss(batch)
    torch.manual_seed(1)
    expected = plain(batch.samples).mean()
    torch.testing.assert_close(loss, expected)
    (loss + expected).backward()
    for name, parameter in tuned.named_parameters():
        torch.testing.assert_close(parameter.grad, plain.get_parameter(name).grad, atol=2e-5, rtol=1e-3)
    # In eval mode this also compares the running statistics that the step left.
    torch.testing.assert_close(tuned.eval().score(batch), plain.eval()(batch.samples))


def test_bf16_training_keeps_the_loss_in_float32_and_close(make_batch):
    model, batch = PublishedWCAE(dropout=0.0), make_batch(torch.randn(4, 256).cumsum(1))
    with torch.autocast("cpu", torch.bfloat16):
        mixed = model.loss(batch)
    torch.testing.assert_close(mixed, model.loss(batch), atol=0, rtol=0.01)


def test_the_latent_code_has_2048_values():
    assert PublishedWCAE().encoder(torch.rand(2, 256, 1)).shape == (2, 32, 64)


def test_kernel_18_is_nearest_the_published_count_of_parameters():
    assert (
        min((17, 18, 19), key=lambda size: abs(parameter_count(PublishedWCAE(kernel_size=size)) - 514_113))
        == 18
    )


@pytest.mark.parametrize(
    "settings", [{"wavelet": "none"}, {"wavelet": "learned"}, {"relu": True}, {"length": 8}, {"length": 1024}]
)
def test_every_weight_of_each_variant_gets_a_gradient(make_batch, settings):
    model = PublishedWCAE(**settings)
    model.loss(make_batch(torch.randn(2, model.examples.length))).backward()
    assert all(parameter.grad.isfinite().all() for parameter in model.parameters())


def test_the_score_ignores_the_unit_and_is_nan_for_a_flat_window(make_batch):
    wave = torch.randn(256)
    scores = PublishedWCAE().eval().scores(make_batch(torch.stack([wave, 1000 * wave + 5, 0 * wave])))
    assert scores == pytest.approx([scores[0], scores[0], float("nan")], rel=1e-4, nan_ok=True)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"length": 250}, "250 cannot be halved three times"),
        ({"kernel_size": 0}, "kernel_size=0"),
        ({"dropout": 1}, "dropout=1"),
        ({"optimizer": "lion"}, "optimizer=lion is not known"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(AfdlError, match=message):
        PublishedWCAE(**settings)


def test_a_synchronised_batch_norm_is_called_and_not_fused_away():
    model = torch.nn.SyncBatchNorm.convert_sync_batchnorm(PublishedWCAE()).eval()
    norms = [module for module in model.modules() if isinstance(module, torch.nn.SyncBatchNorm)]
    called = []
    for norm in norms:
        norm.register_forward_hook(lambda module, *_: called.append(module))
    model(torch.rand(2, 256))
    assert called == norms and len(norms) == 6
