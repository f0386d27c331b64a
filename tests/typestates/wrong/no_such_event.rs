mod post {
    include!("../../../examples/typestates/post.rs");
}

fn reject_a_draft(post: post::Post<post::Draft>) {
    _ = post.reject();
}

fn submit_after_the_end(post: post::Post<post::Published>) {
    _ = post.submit();
}

fn main() {}
